"""Detectors: what was taught on some pairs, saved as a file and applied to others."""
