"""Making two dates comparable: shift, radiometry, masks and filters."""
