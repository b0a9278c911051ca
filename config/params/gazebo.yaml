# The car of config/gazebo/car.sdf, under Gazebo's AckermannSteering. See docs/gazebo.md.
#   ros2 launch polytope_dcbf_planner gazebo.launch.py
/**:  # both planners, in any namespace
  ros__parameters:
    robot:
      footprint: "[[-0.11, -0.15], [0.45, -0.15], [0.45, 0.15], [-0.11, 0.15]]"  # m, about base_link
      wheelbase: 0.325  # m; the plugin's wheel_base, which must be the distance between the model's axles
      max_steering: 0.41  # rad; under the plugin's lock of atan(sin(steering_limit))
      max_steering_rate: 3.0  # rad/s
      max_acceleration: 1.5  # m/s^2
      max_speed: 1.0  # m/s
      max_reverse_speed: 0.5  # m/s

    command_type: twist
    creep_speed: 0.02  # m/s; the plugin straightens the wheels for any yaw rate under 0.001 rad/s
    obstacles_topic: ""
    expect_map: true
    expect_scan: true

    control_period: 0.05  # s
    command_delay: 0.02  # s, through the watchdog and the bridge
    steering_lag: 0.05  # s, which is 1 / steer_p_gain
    command_timeout: 0.3  # s; command_watchdog is given the same, since Gazebo itself never times out
    safety_margin: 0.05  # m
    goal_tolerance: {position: 0.08, yaw: 0.1}  # m, rad
