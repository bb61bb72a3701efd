"""Files in and out: the only package that uses GDAL."""
