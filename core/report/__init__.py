"""Pictures, charts and HTML, from plain arrays and text."""
