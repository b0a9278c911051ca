# A 1:10 race car, at indoor speeds.
footprint: [[-0.11, -0.15], [0.45, -0.15], [0.45, 0.15], [-0.11, 0.15]]  # m, about the rear axle's midpoint, x forward
wheelbase: 0.325  # m
max_steering: 0.41  # rad
max_steering_rate: 3.0  # rad/s
max_acceleration: 3.0  # m/s^2, also the braking limit
max_speed: 2.0  # m/s
max_reverse_speed: 1.0  # m/s
