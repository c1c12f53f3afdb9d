"""Which sets of items may be chosen."""
