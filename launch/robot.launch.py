"""Run the planners on a robot: ros2 launch polytope_dcbf_planner robot.launch.py params_file:=car.yaml"""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.values import read_flag

ARGUMENTS = {
    "params_file": (None, "The robot's parameters. Begin with a copy of one in config/params."),
    "namespace": ("", "The namespace of the nodes and their topics."),
    "use_sim_time": ("false", "Take the time from /clock."),
    "global_planner": ("true", "Start the global planner too; false where Nav2 or another node makes the plans."),
    "namespaced_tf": ("false", "Read tf and tf_static inside the namespace, where Nav2's bringup puts them."),
}
STOPPING_TIME = "30"  # s that the local planner may take to stop the car at shutdown


def generate_launch_description() -> LaunchDescription:
    declared = [DeclareLaunchArgument(name, default_value=a, description=b) for name, (a, b) in ARGUMENTS.items()]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])


def nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    if not Path(given["params_file"]).is_file():  # launch_ros would only warn
        raise InputError(f"{given['params_file']} is not a file; check the path", key="params_file")
    return [
        Node(
            package="polytope_dcbf_planner",
            executable=name,
            namespace=given["namespace"],
            parameters=[given["params_file"], {"use_sim_time": read_flag(given["use_sim_time"])}],
            remappings=[("/tf", "tf"), ("/tf_static", "tf_static")] if read_flag(given["namespaced_tf"]) else [],
            sigterm_timeout=STOPPING_TIME,
            output="screen",
        )
        for name in (["global_planner"] if read_flag(given["global_planner"]) else []) + ["local_planner"]
    ]
