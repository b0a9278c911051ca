# An F1TENTH car, with a map server and a localizer running. Measure your own car: see docs/real-car.md.
#   ros2 launch polytope_dcbf_planner robot.launch.py params_file:=f1tenth.yaml
/**:  # both planners, in any namespace
  ros__parameters:
    robot:
      footprint: "[[-0.12, -0.155], [0.46, -0.155], [0.46, 0.155], [-0.12, 0.155]]"  # m, about base_link
      wheelbase: 0.33  # m
      max_steering: 0.34  # rad; the lesser of left and right lock
      max_steering_rate: 3.2  # rad/s
      max_acceleration: 2.0  # m/s^2; no more than it can brake on your floor
      max_speed: 1.0  # m/s; raise it once the margin has proved itself
      max_reverse_speed: 0.5  # m/s; 0 if you will not back into what the lidar cannot see
    base_offset: 0.0  # base_link is at the rear axle

    command_type: ackermann
    command_topic: drive
    odom_topic: odom  # set vesc.yaml's wheelbase to the car's: the stock 0.25 m overstates each turn by a third
    scan_topic: scan
    global_frame: map  # particle_filter's transform to `laser` will do, with vesc_to_odom's publish_tf on
    expect_map: true
    expect_scan: true

    control_period: 0.05  # s
    command_delay: 0.05  # s from sending a command to the wheels' response
    steering_lag: 0.08  # s, the servo's time constant
    # If the planner dies, the VESC holds its last command and then coasts, and the car is driven to allow for that.
    # For tight places, shorten the timeout and set a timeout brake current in VESC Tool; then change these two.
    command_timeout: 1.0  # s
    coast_deceleration: 0.5  # m/s^2; measure it: speed^2 / (2 x the distance that the car rolls)
    speed_lead: 0.5  # m/s; above the least speed at which the motor starts
    safety_margin: 0.08  # m; must cover the errors of localization and of the model
    goal_tolerance: {position: 0.15, yaw: 0.15}  # m, rad
