"""The panel in which a map is taught by clicks. Only the desktop loads it."""
