# The local planner as Nav2's path follower, through FollowPath. docs/ros.md shows the change to the behaviour tree.
#   ros2 launch polytope_dcbf_planner robot.launch.py params_file:=nav2.yaml global_planner:=false
/**:  # in any namespace
  ros__parameters:
    robot:
      footprint: "[[-0.5, -0.35], [0.55, -0.35], [0.55, 0.35], [-0.5, 0.35]]"  # m; the costmap's own string will do
      wheelbase: 0.65  # m
      max_steering: 0.5  # rad
      max_steering_rate: 1.5  # rad/s
      max_acceleration: 1.0  # m/s^2; a velocity smoother downstream must allow at least this
      max_speed: 1.0  # m/s
      max_reverse_speed: 0.5  # m/s
    base_offset: 0.3  # m; here base_link is that far ahead of the rear axle

    action_name: dcbf_follow_path  # controller_server keeps follow_path
    plan_topic: dcbf_plan  # Nav2 publishes on `plan` paths that are not yet meant to be driven
    command_type: twist_stamped  # twist up to Jazzy, unless Nav2's enable_stamped_cmd_vel is true
    command_topic: cmd_vel_nav  # where controller_server's commands go in Nav2's bringup
    quiet_at_rest: true  # Nav2's recoveries use that topic too
    odom_topic: odom
    global_frame: map
    costmap_topic: local_costmap/costmap  # set always_send_full_costmap: true there
    expect_costmap: true
    costmap_timeout: 2.0  # s; the stock local costmap is published at 2 Hz

    control_period: 0.05  # s
    command_delay: 0.1  # s, through the velocity smoother and the collision monitor to the wheels
    steering_lag: 0.1  # s, the servo's time constant
    command_timeout: 1.0  # s for which the smoother and the base together hold a last command
    safety_margin: 0.08  # m; must cover the errors of localization and of the model
    goal_tolerance: {position: 0.2, yaw: 0.2}  # m, rad; Nav2's goal checkers are not consulted
