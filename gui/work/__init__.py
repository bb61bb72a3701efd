"""A question's files and layers, and the work that is done on them in the background."""
