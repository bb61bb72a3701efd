"""The parameters that several algorithms have in common."""
