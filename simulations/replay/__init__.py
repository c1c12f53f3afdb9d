"""Plays recorded rounds through an engine, and compares the result with baselines."""
