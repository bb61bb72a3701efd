"""Wording messages, and keeping secrets out of them."""
