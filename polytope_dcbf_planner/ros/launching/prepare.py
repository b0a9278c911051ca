"""The executable `prepare_launch KIND ARGUMENTS FOLDER`, which the launch files call.

It reads and checks the user's files, writes those that the nodes need into FOLDER, and prints a `Lineup` as JSON.
"""

import json
import logging
import os
import shlex
import shutil
import sys
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path

import numpy as np

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.document import blaming
from polytope_dcbf_planner.files.resources import data_root
from polytope_dcbf_planner.files.scenario import load_scenario
from polytope_dcbf_planner.files.values import read_flag, read_number
from polytope_dcbf_planner.ros.graph import loopback_only, simulation_nodes
from polytope_dcbf_planner.ros.launching.lineup import (
    NAMESPACED_TF,
    Include,
    Lineup,
    Program,
    resolved,
    write_parameters,
    write_yaml,
)
from polytope_dcbf_planner.ros.launching.nav2 import controller_remappings, fit_nav2, read_nav2_parameters
from polytope_dcbf_planner.ros.launching.robot_file import read_robot_file
from polytope_dcbf_planner.ros.launching.views import Frame, frame_of_scenario, robot_view, simulation_view

Arguments = Mapping[str, str]

_GAZEBO_ROOM = Frame.around(np.array([(0.0, 0.0), (8.0, 5.0)]))  # m; the corners of config/gazebo/world.sdf


def simulation(given: Arguments, folder: Path) -> Lineup:
    overrides = dict(item.partition("=")[::2] for item in shlex.split(given["set"]))
    scenario = load_scenario(given["scenario"], overrides)
    with blaming("real_time_factor"):
        factor = read_number(given["real_time_factor"])
    simulator, *planners = simulation_nodes(scenario, send_goal=_flag(given, "send_goal"), real_time_factor=factor)
    frame = frame_of_scenario(scenario)
    nodes = [Program(simulator.name, [write_parameters(folder / "simulator.yaml", simulator.parameters)])]
    shared = write_parameters(folder / "planners.yaml", {"marker_size": frame.text_height} | planners[0].parameters)
    nodes += [Program(planner.name, [shared]) for planner in planners]
    if _flag(given, "rviz"):
        nodes.append(_rviz(folder, simulation_view(scenario, frame), planners[0].parameters["use_sim_time"]))
    return Lineup(nodes, environment=loopback_only(os.environ))


def robot(given: Arguments, folder: Path) -> Lineup:
    file, sim_time = _file(given, "params_file"), _flag(given, "use_sim_time")
    files = [str(file), write_parameters(folder / "clock.yaml", {"use_sim_time": sim_time})]
    remappings = NAMESPACED_TF if _flag(given, "namespaced_tf") else {}
    nodes = [Program("local_planner", files, remappings=remappings)]
    if _flag(given, "global_planner"):
        nodes.append(Program("global_planner", files, remappings=remappings, essential=False))
    if _flag(given, "rviz"):
        view = robot_view(read_robot_file(file).interface)
        nodes.append(_rviz(folder, view, sim_time, remappings, essential=False))
    return Lineup(nodes)


def nav2(given: Arguments, folder: Path) -> Lineup:
    file, sim_time, namespace = _file(given, "params_file"), _flag(given, "use_sim_time"), given["namespace"].strip("/")
    own = _file(given, "nav2_params_file") if given["nav2_params_file"] else None
    bringup = _share_of("nav2_bringup")
    fitted = fit_nav2(
        read_nav2_parameters(bringup / "params/nav2_params.yaml", own, namespace),
        read_robot_file(file),
        namespace=namespace,
        base_topic=given["command_topic"],
        distribution=os.environ.get("ROS_DISTRO", ""),
    )
    arguments = {
        "params_file": write_yaml(folder / "nav2.yaml", fitted.nav2),
        "namespace": namespace and f"/{namespace}",  # absolute, since from Lyrical on the bringup pushes it again
        "use_sim_time": str(sim_time),
    }
    remappings = controller_remappings() | {"docking_server:cmd_vel": fitted.base_topic}
    changes = write_parameters(folder / "planner.yaml", fitted.planner | {"use_sim_time": sim_time})
    nodes = [Program("local_planner", [str(file), changes], remappings=NAMESPACED_TF)]
    if _flag(given, "rviz"):
        view = robot_view(read_robot_file(file, fitted.planner).interface, plan_topic="plan")
        nodes.append(_rviz(folder, view, sim_time, NAMESPACED_TF, essential=False))
    return Lineup(nodes, [Include(str(bringup / "launch/navigation_launch.py"), arguments, remappings)])


def gazebo(given: Arguments, folder: Path) -> Lineup:
    example, namespace = data_root() / "config/gazebo", given["namespace"]
    file = _file(given, "params_file") if given["params_file"] else data_root() / "config/params/gazebo.yaml"
    robot_file = read_robot_file(file)
    if not shutil.which("gz"):
        raise InputError("Gazebo's command `gz` is not on the path; run `sudo apt install ros-$ROS_DISTRO-ros-gz`")

    def program(executable: str, package: str = Program.package, **parameters: object) -> Program:
        file = write_parameters(folder / f"{executable}.yaml", {"use_sim_time": True} | parameters)
        return Program(executable, [file], package)

    planners = [str(file), write_parameters(folder / "clock.yaml", {"use_sim_time": True})]
    nodes = [
        program("parameter_bridge", "ros_gz_bridge", config_file=str(example / "bridge.yaml")),
        program("map_server", "nav2_map_server", yaml_filename=str(example / "map.yaml")),
        program("lifecycle_manager", "nav2_lifecycle_manager", autostart=True, node_names=["map_server"]),
        program(
            "command_watchdog",
            command_timeout=robot_file.parameters.command_timeout,
            command_topic=resolved(robot_file.interface.command_topic, namespace),
        ),
        Program("global_planner", planners),
        Program("local_planner", planners),
    ]
    if _flag(given, "rviz"):
        nodes.append(_rviz(folder, robot_view(robot_file.interface, _GAZEBO_ROOM), True))
    models = os.pathsep.join(filter(None, [str(example), os.environ.get("GZ_SIM_RESOURCE_PATH")]))
    window = [] if _flag(given, "gui") else ["-s", "--headless-rendering"]
    return Lineup(
        nodes,
        commands=[["gz", "sim", "-r", *window, str(example / "world.sdf")]],
        environment=loopback_only(os.environ) | {"GZ_IP": "127.0.0.1", "GZ_SIM_RESOURCE_PATH": models},
    )


KINDS: dict[str, Callable[[Arguments, Path], Lineup]] = {
    "sim": simulation,
    "robot": robot,
    "nav2": nav2,
    "gazebo": gazebo,
}


def main() -> None:
    logging.basicConfig(format="%(message)s")
    if len(sys.argv) != 4 or sys.argv[1] not in KINDS:
        sys.exit("prepare_launch is for the launch files to call; use `ros2 launch polytope_dcbf_planner`")
    kind, given, folder = sys.argv[1:]
    try:
        print(json.dumps(asdict(KINDS[kind](json.loads(given), Path(folder)))))
    except InputError as error:
        sys.exit(str(error))


def _flag(given: Arguments, name: str) -> bool:
    with blaming(name):
        return read_flag(given[name])


def _file(given: Arguments, name: str) -> Path:
    file = Path(given[name]).expanduser()  # a shell leaves the ~ in name:=~/file alone
    if not file.is_file():  # launch_ros would only warn
        raise InputError(f"{file} is not a file; check the path", key=name)
    return file.resolve()


def _share_of(package: str) -> Path:
    from ament_index_python.packages import PackageNotFoundError, get_package_share_directory

    try:
        return Path(get_package_share_directory(package))
    except (PackageNotFoundError, OSError) as error:
        debian = f"ros-$ROS_DISTRO-{package.replace('_', '-')}"
        raise InputError(f"this launch file needs {package}; run `sudo apt install {debian}`") from error


def _rviz(
    folder: Path, view: object, sim_time: bool, remappings: Mapping[str, str] | None = None, *, essential: bool = True
) -> Program:
    return Program(
        "rviz2",
        [write_parameters(folder / "rviz.yaml", {"use_sim_time": sim_time})],
        "rviz2",
        ["-d", write_yaml(folder / "view.rviz", view)],
        dict(remappings or {}),
        essential,
    )
