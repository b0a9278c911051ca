"""From a path to segments that the car can drive, and its progress along them."""
