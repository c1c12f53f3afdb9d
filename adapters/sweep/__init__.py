"""Runs a sweep: its settings, its processes or cluster, its journal and its files."""
