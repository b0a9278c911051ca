# The paper's 15 cm car, with its rectangular body.
# Coordinates from Thirugnanam, Zeng and Sreenath (ICRA 2022), github.com/HybridRobotics/cbf, Apache-2.0.
footprint: [[-0.025, -0.03], [0.125, -0.03], [0.125, 0.03], [-0.025, 0.03]]
wheelbase: 0.1
max_steering: 0.5
max_acceleration: 1.0
max_speed: 0.5
