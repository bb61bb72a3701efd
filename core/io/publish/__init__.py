"""Moving finished outputs into place, all or none, without losing a user's work."""
