# A fork truck rounds a rack and slides its forks under a loaded pallet.
map:
  bounds: [0, 0, 16, 11]
  polygons:
    - [[0, 3.6], [9, 3.6], [9, 4.8], [0, 4.8]]  # the rack
    - [[4.9, 9.8], [6.1, 9.8], [6.1, 10.8], [4.9, 10.8]]  # loads on either side
    - [[8.0, 9.8], [9.2, 9.8], [9.2, 10.8], [8.0, 10.8]]
    - [[6.42, 9.8], [6.52, 9.8], [6.52, 10.8], [6.42, 10.8]]  # the pallet's three blocks
    - [[6.93, 9.8], [7.07, 9.8], [7.07, 10.8], [6.93, 10.8]]
    - [[7.48, 9.8], [7.58, 9.8], [7.58, 10.8], [7.48, 10.8]]
  prisms:
    - {polygon: [[6.42, 9.8], [7.58, 9.8], [7.58, 10.8], [6.42, 10.8]], z: [0.1, 1.2]}  # its deck and its load
  circles: [[13.5, 5, 0.2]]  # a pillar
robot: ../robots/fork_truck.yaml
start: [2, 1.8, 0]
goal: [7, 7.9, 1.5708]
goal_tolerance: {position: 0.05, yaw: 0.02}
time_limit: 120
