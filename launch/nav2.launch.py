"""Follow Nav2's paths: ros2 launch polytope_dcbf_planner nav2.launch.py params_file:=car.yaml nav2_params_file:=..."""

import os
from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.resources import data_root
from polytope_dcbf_planner.files.values import read_flag

ARGUMENTS = {
    "params_file": (None, "The planner's parameters. Begin with a copy of config/params/nav2.yaml."),
    "nav2_params_file": (None, "Nav2's own parameters. config/nav2_overrides.yaml changes a few."),
    "namespace": ("", "The namespace of the nodes, their topics and TF."),
    "use_sim_time": ("false", "Take the time from /clock."),
    "command_topic": ("cmd_vel", "Where the base takes commands, from the planner and from Nav2's recoveries."),
}
SERVERS = {
    "controller_server": "nav2_controller",  # for its local costmap
    "planner_server": "nav2_planner",
    "behavior_server": "nav2_behaviors",
    "bt_navigator": "nav2_bt_navigator",
}
STOPPING_TIME = "30"  # s that the local planner may take to stop the car at shutdown


def generate_launch_description() -> LaunchDescription:
    declared = [DeclareLaunchArgument(name, default_value=a, description=b) for name, (a, b) in ARGUMENTS.items()]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])


def nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    for key in ("params_file", "nav2_params_file"):
        if not Path(given[key]).is_file():  # launch_ros would only warn
            raise InputError(f"{given[key]} is not a file; check the path", key=key)
    clock, topic = {"use_sim_time": read_flag(given["use_sim_time"])}, given["command_topic"]
    common = {"namespace": given["namespace"], "output": "screen"}
    tf = [("/tf", "tf"), ("/tf_static", "tf_static")]
    ending = "_humble.xml" if os.environ.get("ROS_DISTRO") == "humble" else ".xml"
    trees = {
        f"default_nav_{name}_bt_xml": str(data_root() / "config/trees" / f"{name}{ending}")
        for name in ("to_pose", "through_poses")
    }
    servers = [
        Node(
            package=package,
            executable=name,
            parameters=[given["nav2_params_file"], str(data_root() / "config/nav2_overrides.yaml"), clock | trees],
            remappings=[*tf, ("cmd_vel", topic)],
            **common,
        )
        for name, package in SERVERS.items()
    ]
    manager = Node(
        package="nav2_lifecycle_manager",
        executable="lifecycle_manager",
        name="lifecycle_manager_navigation",
        parameters=[clock | {"autostart": True, "node_names": list(SERVERS)}],
        **common,
    )
    planner = Node(
        package="polytope_dcbf_planner",
        executable="local_planner",
        parameters=[given["params_file"], clock | {"command_topic": topic}],
        remappings=tf,
        sigterm_timeout=STOPPING_TIME,
        **common,
    )
    return [planner, *servers, manager]
