"""Checks that an objective, constraint or policy keeps to its interface."""
