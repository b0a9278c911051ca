# The paper's first maze with its pentagon.
# Coordinates from Thirugnanam, Zeng and Sreenath (ICRA 2022), github.com/HybridRobotics/cbf, Apache-2.0.
map: ../../maps/maze1.yaml
robot:
  footprint: [[0.03, -0.05], [0.15, 0.0], [0.03, 0.05], [-0.01, 0.02], [-0.01, -0.02]]
  wheelbase: 0.1
  max_steering: 0.5
  max_acceleration: 1.0
  max_speed: 0.5
reference_speed: 0.2
start: [0.075, 0.825, -1.570796]
goal: [1.875, 0.075]
goal_tolerance: {position: 0.09}
time_limit: 30
presets: {paper: {grid_resolution: 0.0375}}  # what the authors set for this run
