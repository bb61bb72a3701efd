"""Making the dates' values comparable."""
