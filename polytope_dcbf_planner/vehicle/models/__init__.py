"""Dynamics other than the bicycle. All but tape.py need CasADi, which is slow to load."""
