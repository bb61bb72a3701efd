"""Finding clouds and their shadows in a pair that has no quality layer."""
