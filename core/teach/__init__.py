"""Teaching by clicks: a scene that is measured once, and decided again and again."""
