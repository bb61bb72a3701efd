"""A generated pair of images with known changes, for trying and testing the methods."""
