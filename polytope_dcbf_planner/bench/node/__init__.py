"""The study `node`, which measures the local planner as a running process."""
