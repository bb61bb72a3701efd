"""Assessing a finished map: its review, its totals, its accuracy and what it affected."""
