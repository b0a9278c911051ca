"""Drive a car-like robot of any polygon shape through tight spaces, with NMPC-DCBF."""

__version__ = "0.1.0"
