"""Policies to compare with: two from the literature, and three that practitioners use."""
