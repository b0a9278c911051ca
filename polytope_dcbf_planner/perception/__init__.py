"""The car's own state, and what its scans show."""
