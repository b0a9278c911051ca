# The local planner alone steers round crates that only its lidar sees, and back to its path.
robot: race_car
map:
  bounds: [-1, -1.5, 13, 1.5]
unmapped:
  polygons:
    - [[3.5, -0.15], [4.1, -0.15], [4.1, 0.6], [3.5, 0.6]]
    - [[8.0, -0.6], [8.6, -0.6], [8.6, 0.15], [8.0, 0.15]]
path: [[0, 0, 0], [12, 0, 0]]
planner: {safety_margin: 0.03}
plant: {lidar_noise: 0.01, lidar_veiling: 0.3, lidar_specks: 0.001}
