# A differential drive, in place of a car, crosses the office.
map: ../../maps/office.yaml
robot:
  model: differential_drive
  footprint: [[-0.2, -0.18], [0.25, -0.18], [0.32, 0], [0.25, 0.18], [-0.2, 0.18]]
  wheelbase: 0.3
  max_acceleration: 1.0
  max_speed: 0.8
  max_yaw_rate: 1.8
start: [1.5, 1.5, 0]
goal: [5.8, 6.9, 0]
goal_tolerance: {position: 0.1, yaw: 0.1}
time_limit: 90
