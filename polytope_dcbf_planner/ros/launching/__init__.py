"""What the launch files start. `actions` runs in the Python of `ros2 launch`, and all else in that of the nodes."""
