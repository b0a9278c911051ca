# For a bringup of your own, to load after Nav2's parameters; nav2.launch.py works these out from the robot's size.
# A car needs to see an obstacle a few turning radii ahead to steer round it, and the stock local costmap ends at 1.5 m.
/**/local_costmap:
  ros__parameters:
    width: 9  # m
    height: 9
    publish_frequency: 5.0  # Hz
    voxel_layer: {scan: {obstacle_max_range: 4.5, raytrace_max_range: 5.0}}  # under the stock names
    obstacle_layer: {scan: {obstacle_max_range: 4.5, raytrace_max_range: 5.0}}
/**/bt_navigator:
  ros__parameters:
    wait_for_service_timeout: 30000  # ms; the planner's process takes a second or two to start
