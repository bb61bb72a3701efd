"""The algorithms beside detection: preparing, segmenting, scoring and totalling."""
