"""The kinds of parameter, and those that several algorithms and the panel have in common."""
