"""Campaigns on a known network whose chances of passing the word are unknown."""
