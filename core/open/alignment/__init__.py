"""Making the dates' pixels show the same ground."""
