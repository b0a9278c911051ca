"""Start Nav2 with the local planner: ros2 launch polytope_dcbf_planner nav2.launch.py params_file:=car.yaml"""

from launch import LaunchDescription
from polytope_dcbf_planner.ros.launching.actions import describe

ARGUMENTS = {
    "params_file": (None, "The robot's parameters. Begin with a copy of config/params/nav2.yaml."),
    "nav2_params_file": ("", "Nav2's own parameters, if not its stock ones. They are fitted to the robot."),
    "namespace": ("", "The namespace of the nodes, their topics and TF."),
    "use_sim_time": ("false", "Take the time from /clock."),
    "command_topic": ("", "Where the base takes commands, if not on params_file's command_topic or on cmd_vel."),
    "rviz": ("false", "Start RViz, in which you can set goals."),
}


def generate_launch_description() -> LaunchDescription:
    return describe("nav2", ARGUMENTS)
