"""Reading, measuring and writing features."""
