"""A robot's parameters, from the files that its owner already has: a URDF, and Nav2's and ros2_control's parameters."""
