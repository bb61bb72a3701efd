"""From label rasters to tables and outlines. The object with label i is row i - 1."""
