"""Providers' products, and what each sensor's bands measure."""
