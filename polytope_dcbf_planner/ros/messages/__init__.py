"""Between ROS messages and plain values."""
