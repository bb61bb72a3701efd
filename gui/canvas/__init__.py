"""What the panel draws on the map, and the mouse and keys there."""
