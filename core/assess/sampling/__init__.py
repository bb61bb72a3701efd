"""An accuracy sample: its map, strata and fields, and what its labels say."""
