"""A replay from end to end: its files, its saved state and its summary in words."""
