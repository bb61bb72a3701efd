"""The change detection methods, one to a file."""
