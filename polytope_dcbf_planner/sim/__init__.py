"""The plant, its sensors, the in-process loop and run records."""
