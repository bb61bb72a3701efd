"""Segmentation. A label raster is int32, with 0 for no object and 1..n for objects."""
