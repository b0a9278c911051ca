"""Run a scenario as three nodes: ros2 launch polytope_dcbf_planner sim.launch.py scenario:=maze1_lshape rviz:=true"""

import os
import shlex

from launch.actions import DeclareLaunchArgument, OpaqueFunction, SetEnvironmentVariable, Shutdown
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from polytope_dcbf_planner.files.resources import data_root
from polytope_dcbf_planner.files.scenario import load_scenario
from polytope_dcbf_planner.files.values import read_flag, read_number
from polytope_dcbf_planner.ros.graph import loopback_only, simulation_nodes

ARGUMENTS = {
    "scenario": ("maze1_lshape", "A scenario file, or the name of a shipped one."),
    "set": ("", "Values that replace the scenario's, such as 'lock_step=false safety_margin=0.01'."),
    "rviz": ("false", "Start RViz, in which you can set goals."),
    "namespace": ("", "The namespace of the nodes and their topics."),
    "send_goal": ("true", "Drive to the scenario's goal, rather than wait for one."),
    "real_time_factor": ("1.0", "Simulated seconds for each real one; 0 is as fast as possible."),
}


def generate_launch_description() -> LaunchDescription:
    declared = [DeclareLaunchArgument(name, default_value=a, description=b) for name, (a, b) in ARGUMENTS.items()]
    private = [SetEnvironmentVariable(name, value) for name, value in loopback_only(os.environ).items()]
    return LaunchDescription([*declared, *private, OpaqueFunction(function=nodes)])


def nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    overrides = dict(item.partition("=")[::2] for item in shlex.split(given["set"]))
    specs = simulation_nodes(
        load_scenario(given["scenario"], overrides),
        send_goal=read_flag(given["send_goal"]),
        real_time_factor=read_number(given["real_time_factor"]),
    )
    common = {"namespace": given["namespace"], "output": "screen"}
    started = [
        Node(package="polytope_dcbf_planner", executable=spec.name, parameters=[spec.parameters], **common)
        for spec in specs
    ]
    if read_flag(given["rviz"]):
        view = ["-d", str(data_root() / "config" / "planner.rviz")]
        clock = [{"use_sim_time": specs[-1].parameters["use_sim_time"]}]
        started.append(
            Node(package="rviz2", executable="rviz2", arguments=view, parameters=clock, on_exit=Shutdown(), **common)
        )
    return started
