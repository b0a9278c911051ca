# The lidar finds a crate that the map lacks in the nearer door, and the car takes the other.
map:
  bounds: [-1, -2, 8, 3]
  polygons:
    - [[3.4, -2], [3.6, -2], [3.6, -0.5], [3.4, -0.5]]
    - [[3.4, 0.5], [3.6, 0.5], [3.6, 1.6], [3.4, 1.6]]
    - [[3.4, 2.6], [3.6, 2.6], [3.6, 3], [3.4, 3]]
unmapped:
  polygons:
    - [[3.2, -0.35], [3.8, -0.4], [3.85, 0.35], [3.25, 0.4]]
  circles: [[5.4, 1.2, 0.15]]
robot: ../robots/race_car.yaml
start: [0, 0, 0]
goal: [7, 0]
goal_tolerance: {position: 0.1}
time_limit: 90
planner: {safety_margin: 0.03}
plant: {lidar_range: 2.5, lidar_noise: 0.01, lidar_veiling: 0.3, lidar_specks: 0.001}
