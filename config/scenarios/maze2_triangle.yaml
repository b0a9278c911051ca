# The paper's second maze with its triangle.
# Coordinates from Thirugnanam, Zeng and Sreenath (ICRA 2022), github.com/HybridRobotics/cbf, Apache-2.0.
map: ../../maps/maze2.yaml
robot:
  footprint: [[-0.0225, -0.0375], [0.105, 0.0], [-0.0225, 0.0375]]
  wheelbase: 0.1
  max_steering: 0.5
  max_acceleration: 1.0
  max_speed: 0.5
reference_speed: 0.2
start: [0.15, 0.225, 0.0]
goal: [1.275, 0.975]
goal_tolerance: {position: 0.09}
time_limit: 30
presets: {paper: {terminal_factor: 2}}  # what the authors set for this run
