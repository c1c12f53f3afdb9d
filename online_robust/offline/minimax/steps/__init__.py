"""Solvers for the min-max of modular costs over a structure, the step of MMin and EA."""
