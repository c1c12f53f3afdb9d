"""Solvers for functions that are known in advance."""
