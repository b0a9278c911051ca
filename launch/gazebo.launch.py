"""Drive a small car in Gazebo: ros2 launch polytope_dcbf_planner gazebo.launch.py"""

from launch import LaunchDescription
from polytope_dcbf_planner.ros.launching.actions import describe

ARGUMENTS = {
    "params_file": ("", "The planners' parameters, if not config/params/gazebo.yaml."),
    "gui": ("true", "Open Gazebo's own window."),
    "rviz": ("true", "Start RViz, in which you can set goals."),
    "namespace": ("", "The namespace of the nodes and their topics."),
}


def generate_launch_description() -> LaunchDescription:
    return describe("gazebo", ARGUMENTS)
