"""Submodular functions as costs: the four robust problems of Iyer's unified framework."""
