"""Compiling the hot loops with Numba."""
