# A base under ros2_control's ackermann_steering_controller, Jazzy or later. Measure your own: see docs/real-car.md.
#   ros2 launch polytope_dcbf_planner robot.launch.py params_file:=ros2_control.yaml
/**:  # both planners, in any namespace
  ros__parameters:
    robot:
      footprint: "[[-0.2, -0.35], [0.85, -0.35], [0.85, 0.35], [-0.2, 0.35]]"  # m, about base_link
      wheelbase: 0.65  # m; must equal the controller's, or it will steer another arc than the one checked
      max_steering: 0.5  # rad, of a wheel at the middle of the front axle
      max_steering_rate: 1.5  # rad/s
      max_acceleration: 1.0  # m/s^2; no more than it can brake on your floor
      max_speed: 1.0  # m/s
      max_reverse_speed: 0.5  # m/s; 0 if you will not back into what the lidar cannot see
    base_offset: 0.0  # the controller's odometry is of the rear axle

    command_type: twist_stamped  # the controller drops a stale stamp, so the two must share a clock
    command_topic: ackermann_steering_controller/reference
    odom_topic: ackermann_steering_controller/odometry  # remap its tf_odometry to /tf as well
    scan_topic: scan
    global_frame: map
    expect_map: true
    expect_scan: true

    control_period: 0.05  # s
    command_delay: 0.04  # s from sending a command to the wheels' response
    steering_lag: 0.1  # s, the servo's time constant
    command_timeout: 0.2  # s; set the controller's reference_timeout to the same. Its default is 1 s.
    safety_margin: 0.08  # m; must cover the errors of localization and of the model
    goal_tolerance: {position: 0.15, yaw: 0.1}  # m, rad
