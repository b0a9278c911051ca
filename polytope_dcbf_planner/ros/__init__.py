"""The three nodes, and starting them. Importing this package does not import ROS."""
