"""The real local planner, run beside a recording, and what that shows to be wrong with a robot's set-up."""
