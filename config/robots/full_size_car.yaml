# A 4.5 m family car, at car-park speeds.
footprint: [[-0.9, -0.8], [-0.7, -0.9], [3.3, -0.9], [3.6, -0.65], [3.6, 0.65], [3.3, 0.9], [-0.7, 0.9], [-0.9, 0.8]]
wheelbase: 2.7
max_steering: 0.6
max_steering_rate: 0.6
max_acceleration: 1.5
max_speed: 3.0
max_reverse_speed: 1.5
