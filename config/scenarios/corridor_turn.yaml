# A 1:10 race car turns round in a corridor narrower than its turning circle.
map:
  bounds: [-1.5, -0.6, 2.5, 0.6]
  polygons:
    - [[-1.5, -0.6], [2.5, -0.6], [2.5, -0.48], [-1.5, -0.48]]
    - [[-1.5, 0.48], [2.5, 0.48], [2.5, 0.6], [-1.5, 0.6]]
robot: ../robots/race_car.yaml
start: [-0.6, -0.2, 0]
goal: [-0.6, 0.2, 3.1416]
goal_tolerance: {position: 0.05, yaw: 0.05}
time_limit: 90
