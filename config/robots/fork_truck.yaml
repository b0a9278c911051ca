# A fork truck, whose forks make its body non-convex.
footprint: [[-0.4, -0.55], [1.7, -0.55], [1.7, -0.4], [2.8, -0.4], [2.8, -0.28], [1.7, -0.28],
            [1.7, 0.28], [2.8, 0.28], [2.8, 0.4], [1.7, 0.4], [1.7, 0.55], [-0.4, 0.55]]
wheelbase: 1.4
max_steering: 0.9
max_steering_rate: 1.2
max_acceleration: 1.0
max_speed: 1.5
max_reverse_speed: 1.0
parts:  # the forks are low enough to go under a pallet's deck
  - {footprint: [[-0.4, -0.55], [1.7, -0.55], [1.7, 0.55], [-0.4, 0.55]], z: [0, 2.2]}
  - {footprint: [[1.7, -0.4], [2.8, -0.4], [2.8, -0.28], [1.7, -0.28]], z: [0.03, 0.08]}
  - {footprint: [[1.7, 0.28], [2.8, 0.28], [2.8, 0.4], [1.7, 0.4]], z: [0.03, 0.08]}
