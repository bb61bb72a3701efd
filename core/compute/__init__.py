"""Where tile tasks run, and where their results wait."""
