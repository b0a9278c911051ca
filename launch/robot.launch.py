"""Run the planners on a robot: ros2 launch polytope_dcbf_planner robot.launch.py params_file:=car.yaml"""

from launch import LaunchDescription
from polytope_dcbf_planner.ros.launching.actions import describe

ARGUMENTS = {
    "params_file": (None, "The robot's parameters. Begin with a copy of one in config/params."),
    "namespace": ("", "The namespace of the nodes and their topics."),
    "use_sim_time": ("false", "Take the time from /clock."),
    "global_planner": ("true", "Start the global planner too; false where Nav2 or another node makes the plans."),
    "namespaced_tf": ("false", "Read tf and tf_static inside the namespace, where Nav2's bringup puts them."),
    "rviz": ("false", "Start RViz, in which you can set goals."),
}


def generate_launch_description() -> LaunchDescription:
    return describe("robot", ARGUMENTS)
