"""Solvers for the one NMPC-DCBF problem, a back end to a file."""
