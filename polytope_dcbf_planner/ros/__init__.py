"""The three nodes and message conversion; the only place that imports ROS."""
