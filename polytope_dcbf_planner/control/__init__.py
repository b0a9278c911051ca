"""The local planner: reference, culling, NMPC-DCBF, safety check."""
