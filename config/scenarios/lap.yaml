# One lap of a circuit from a CSV file, with its speeds, and a cone on the line.
robot: race_car
reference_speed: 2.0
map:
  bounds: [-9, -8.5, 9, 7]
  circles: [[-0.13, 4.30, 0.15]]
path: circuit
goal_tolerance: {position: 0.1}
