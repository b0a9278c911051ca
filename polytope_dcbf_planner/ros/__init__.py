"""The three nodes, and the plain classes that decide for them. Importing this package does not import ROS."""
