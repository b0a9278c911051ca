# The F1TENTH simulator, f1tenth_gym_ros. It holds its last command for ever, so stop the planner with Ctrl-C, not kill.
#   ros2 launch polytope_dcbf_planner robot.launch.py params_file:=f1tenth_sim.yaml
/**:  # both planners, in any namespace
  ros__parameters:
    robot:
      footprint: "[[-0.29, -0.155], [0.29, -0.155], [0.29, 0.155], [-0.29, 0.155]]"  # m, about the pose that it reports
      wheelbase: 0.33  # m
      max_steering: 0.41  # rad
      max_steering_rate: 3.2  # rad/s
      max_acceleration: 3.0  # m/s^2
      max_speed: 1.5  # m/s
      max_reverse_speed: 0.4  # m/s
    base_offset: 0.0  # at low speed it moves that pose as a rear axle

    command_type: ackermann
    command_topic: drive
    odom_topic: ego_racecar/odom
    scan_topic: scan
    global_frame: map
    expect_map: true
    expect_scan: true

    control_period: 0.05  # s
    command_delay: 0.02  # s
    speed_lag: 0.21  # s; it gains speed at 4.75/s times the error, and brakes faster
    reverse_lag: 1.06  # s; but out of reverse it brakes at only 0.95/s
    command_timeout: 0.1  # s
    safety_margin: 0.08  # m
    goal_tolerance: {position: 0.15, yaw: 0.15}  # m, rad
