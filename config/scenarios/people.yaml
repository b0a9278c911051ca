# A 1:10 car crosses a foyer, through a door, among people and a trolley that do not give way.
robot: race_car
map:
  bounds: [0, 0, 15, 6]
  polygons:
    - [[9.4, 0], [9.7, 0], [9.7, 3.0], [9.4, 3.0]]  # a wall with a door
    - [[9.4, 4.7], [9.7, 4.7], [9.7, 6], [9.4, 6]]
    - [[1.5, 5.3], [3.5, 5.3], [3.5, 6], [1.5, 6]]  # a desk
  circles: [[3.2, 1.0, 0.3], [7.0, 1.0, 0.3], [7.0, 5.1, 0.3]]  # pillars
start: [0.6, 3, 0]
goal: [14, 1.2]
goal_tolerance: {position: 0.25}
reference_speed: 1.1
planner: {safety_margin: 0.05}
plant: {lidar_noise: 0.02, lidar_veiling: 0.5, lidar_specks: 0.003}  # for --set plant.lidar_only=true
movers:
  - {radius: 0.25, track: [[0, 4.2, 0.4], [6, 4.2, 5.6], [30, 4.2, 5.6]]}  # crosses
  - {radius: 0.25, track: [[0, 1.9, 3.1], [14, 8.1, 2.2], [30, 8.1, 2.2]]}  # dawdles ahead
  - {radius: 0.25, track: [[0, 14.4, 4.4], [5.5, 9.5, 3.85], [15, 0.5, 3.7], [30, 0.5, 3.7]]}  # comes through the door
  - {radius: 0.25, track: [[0, 5.8, 5.6], [1.5, 5.8, 5.6], [8.5, 5.6, 0.4], [30, 5.6, 0.4]]}
  - polygon: [[-0.6, -0.3], [0.6, -0.3], [0.6, 0.3], [-0.6, 0.3]]  # the trolley
    track: [[0, 12, 0.8, 1.57], [7, 12, 0.8, 1.57], [14, 12, 5.2, 1.57], [30, 12, 5.2, 1.57]]
