# twist_mux between the planner and a base that takes TwistStamped. See docs/real-car.md.
#   ros2 run twist_mux twist_mux --ros-args --params-file twist_mux.yaml -r cmd_vel_out:=cmd_vel
# Give the planner `command_topic: cmd_vel_planner` and `pause_topic: emergency_stop`.
twist_mux:
  ros__parameters:
    use_stamped: true
    topics:
      planner: {topic: cmd_vel_planner, timeout: 0.3, priority: 10}
      joystick: {topic: cmd_vel_joystick, timeout: 0.3, priority: 100}
    locks:
      # It shuts out the planner, and leaves the joystick. It sends no stop: the base brakes at its own timeout.
      emergency_stop: {topic: emergency_stop, timeout: 0.0, priority: 50}
