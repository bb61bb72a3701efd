"""The evidence of change that `detect` and `learn` share."""
