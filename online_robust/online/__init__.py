"""Policies: they choose first and see the round's functions afterwards."""
