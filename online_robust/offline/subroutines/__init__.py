"""Algorithms for one function, on which the robust solvers are built."""
