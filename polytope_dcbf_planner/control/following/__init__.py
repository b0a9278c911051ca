"""From a path to legs that the car can drive, and its progress along them."""
