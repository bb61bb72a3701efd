"""Drives a method over tiles: open, fit, measure, decide, write."""
