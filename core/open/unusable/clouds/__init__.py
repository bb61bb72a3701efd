"""Finds clouds and their shadows in a pair of images that has no quality layer."""

from .finder import CLEAR, CLOUD, SHADOW, find_clouds

__all__ = ["CLEAR", "CLOUD", "SHADOW", "find_clouds"]
