"""HTML pages, with their pictures and charts."""
