"""`simulate`: runs a sweep, from its settings to its files."""
