"""Policies on scenarios, over seeds and grids of parameters."""
