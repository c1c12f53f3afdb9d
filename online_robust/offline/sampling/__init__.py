"""Searching on samples of a function, and saying what is true of the function itself."""
