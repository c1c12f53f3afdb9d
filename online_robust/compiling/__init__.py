"""Numba: how kernels are compiled and kept, and their vector instructions."""
