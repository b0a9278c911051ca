"""Each tick's NMPC-DCBF problem: its reference, the culling of obstacles, and the solvers."""
