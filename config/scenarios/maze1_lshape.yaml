# The paper's first maze with its L-shaped body.
# Coordinates from Thirugnanam, Zeng and Sreenath (ICRA 2022), github.com/HybridRobotics/cbf, Apache-2.0.
# The start is 25 mm ahead of the authors', at which this body overlaps the top wall.
map: ../../maps/maze1.yaml
robot:
  footprint: [[-0.08, -0.04], [0.0, 0.025455], [0.08, -0.04], [0.088, -0.032], [0.0, 0.04], [-0.088, -0.032]]
  wheelbase: 0.1
  max_steering: 0.5
  max_acceleration: 1.0
  max_speed: 0.5
reference_speed: 0.2
start: [0.075, 0.8, -1.570796]
goal: [1.875, 0.075]
goal_tolerance: {position: 0.09}
time_limit: 60  # with the paper's preset it shuffles for long at the last corner
presets: {paper: {grid_resolution: 0.0375}}  # what the authors set for this run
