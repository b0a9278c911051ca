"""The controller: a path and the car's state in, a certified command out."""
