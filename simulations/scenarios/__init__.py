"""Seeded streams of rounds that need no data."""
