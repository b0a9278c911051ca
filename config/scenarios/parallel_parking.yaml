# A 4.5 m car reverses into a 6.2 m gap at the kerb.
map:
  bounds: [-9, -0.25, 15, 6.5]
  polygons:
    - [[-4.6, 0.1], [0, 0.1], [0, 1.9], [-4.6, 1.9]]
    - [[6.2, 0.1], [10.6, 0.1], [10.6, 1.9], [6.2, 1.9]]
    - [[-9, 0.1], [-5.6, 0.1], [-5.6, 1.9], [-9, 1.9]]
    - [[11.5, 0.1], [15, 0.1], [15, 2.1], [11.5, 2.1]]
robot: ../robots/full_size_car.yaml
start: [-6.5, 3.8, 0]
goal: [1.75, 1.0, 0]
goal_tolerance: {position: 0.1, yaw: 0.03}
time_limit: 120
