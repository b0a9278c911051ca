"""Dynamics other than the bicycle. These need CasADi, which is slow to load."""
