"""Policies to compare with: those of the literature, and those that practitioners use."""
