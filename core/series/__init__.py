"""A series of dated images: opening it, and finding when its vegetation was lost."""
