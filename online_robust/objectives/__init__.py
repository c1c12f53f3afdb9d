"""Monotone submodular functions, and the rounds made of them."""
