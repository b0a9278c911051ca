# The local planner as Nav2's path follower. See docs/nav2.md.
#   ros2 launch polytope_dcbf_planner nav2.launch.py params_file:=nav2.yaml nav2_params_file:=nav2_params.yaml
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
    orphan_timeout: 1.0  # s; a tree that has given up on a goal never asks for its result
    plan_topic: dcbf_plan  # Nav2 publishes on `plan` paths that are not yet meant to be driven
    serve_navigation: false  # bt_navigator does
    command_topic: cmd_vel_nav  # where controller_server's commands go in Nav2's bringup, in whichever Twist it takes
    quiet_at_rest: true  # Nav2's recoveries use that topic too
    odom_topic: odom
    global_frame: map

    costmap_topic: local_costmap/costmap  # config/nav2_overrides.yaml says how far it should reach
    expect_costmap: true
    costmap_timeout: 2.0  # s; the stock local costmap is published at 2 Hz
    map_topic: ""  # name these too, for obstacles that are fresher or further than the costmap's
    scan_topic: ""
    obstacles_topic: ""
    keepout_topic: ""  # keepout_filter_mask in Nav2's tutorial

    control_period: 0.05  # s
    command_delay: 0.1  # s, through the velocity smoother and the collision monitor to the wheels
    steering_lag: 0.1  # s, the servo's time constant
    command_timeout: 1.0  # s for which the smoother and the base together hold a last command
    safety_margin: 0.08  # m; must cover the errors of localization and of the model
    goal_tolerance: {position: 0.2, yaw: 0.2}  # m, rad; Nav2's goal checkers are not consulted
