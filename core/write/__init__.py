"""Step 4: polygons, rasters, tables and reports."""
