# The local planner as Nav2's path follower. See docs/nav2.md.
#   ros2 launch polytope_dcbf_planner nav2.launch.py params_file:=nav2.yaml
/**:  # in any namespace
  ros__parameters:
    robot:
      footprint: "[[-0.5, -0.35], [0.55, -0.35], [0.55, 0.35], [-0.5, 0.35]]"  # m; the costmap's own string will do
      wheelbase: 0.65  # m
      max_steering: 0.5  # rad
      max_steering_rate: 1.5  # rad/s
      max_acceleration: 1.0  # m/s^2; no more than it can brake on your floor
      max_speed: 1.0  # m/s
      max_reverse_speed: 0.5  # m/s
    base_offset: 0.3  # m; here base_link is that far ahead of the rear axle

    action_name: dcbf_follow_path  # what the shipped trees call
    orphan_timeout: 1.0  # s; a tree that has given up on a goal never asks for its result
    plan_topic: dcbf_plan  # Nav2 publishes on `plan` paths that are not yet meant to be driven
    serve_navigation: false  # bt_navigator does
    # Past Nav2's smoother, into its collision monitor. With nav2.launch.py you may name the base's own topic here instead.
    command_topic: cmd_vel_smoothed
    quiet_at_rest: true  # Nav2's behaviours use that topic too
    override_patience: 3.0  # s; held wheels then count as a stall, and Nav2 recovers. Raise it if a joystick takes over.
    odom_topic: odom
    global_frame: map

    scan_topic: scan  # a costmap goes on publishing when its lidar has died, so the planner must hear the lidar itself
    expect_scan: true
    costmap_topic: local_costmap/costmap
    expect_costmap: true
    costmap_timeout: 2.0  # s; the stock local costmap is published at 2 Hz
    map_topic: map  # for the walls that the lidar cannot see, as when reversing
    unknown_is_free: true  # as for Nav2's planners
    obstacles_topic: ""
    keepout_topic: ""  # keepout_filter_mask in Nav2's tutorial

    control_period: 0.05  # s
    command_delay: 0.1  # s, through the collision monitor to the wheels
    steering_lag: 0.1  # s, the servo's time constant
    command_timeout: 0.5  # s for which the base holds a last command
    safety_margin: 0.08  # m; must cover the errors of localization and of the model
    goal_tolerance: {position: 0.2, yaw: 0.2}  # m, rad; Nav2's goal checkers are not consulted
