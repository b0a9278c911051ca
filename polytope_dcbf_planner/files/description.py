"""Saying in a few lines what a file was read as."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from polytope_dcbf_planner.files.document import blaming, read_yaml
from polytope_dcbf_planner.files.map_file import load_map
from polytope_dcbf_planner.files.path_file import load_path
from polytope_dcbf_planner.files.robot_file import load_robot
from polytope_dcbf_planner.files.ros_document import nodes_in
from polytope_dcbf_planner.files.ros_parameters import parameters_in, read_configuration, read_parameters
from polytope_dcbf_planner.files.scenario import Scenario, load_scenario
from polytope_dcbf_planner.files.values import specs_by_name
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world import path as paths
from polytope_dcbf_planner.world.maps import UNKNOWN, GridMap, Map
from polytope_dcbf_planner.world.world import local_origin

_EDGE_DECIMALS = 6  # micrometres, which hides the rounding of a turned map


def describe_file(file: Path) -> list[str]:
    """Read a scenario, a robot, a map or ROS parameters in full, telling them apart by their keys; or a path's CSV."""
    if file.suffix.lower() in (".csv", ".tsv", ".txt"):
        return _path(load_path(file))
    keys = (document := read_yaml(file)).keys()
    if any(nodes_in(document)):
        return _parameters(file)
    if keys & {"map", "start", "goal"}:
        return _scenario(load_scenario(file))
    if keys & {"robot", *specs_by_name(Robot)}:
        return _robot(load_robot(file))
    with blaming(source=file):
        return _map(load_map(file))


def _parameters(file: Path) -> list[str]:
    given = parameters_in(file)
    with blaming(source=file):
        robot, typed = read_configuration(given)[0], read_parameters(given)
    return [
        *_robot(robot),
        *(f"{name}: {value}" for name, value in sorted(typed.items()) if not name.startswith("robot.")),
    ]


def _scenario(scenario: Scenario) -> list[str]:
    task = f"task: from {_numbers(scenario.start)} to {_numbers(scenario.goal)} within {scenario.time_limit:g} s"
    given = [f"planner.{name}: {value}" for name, value in sorted(scenario.given.items())]
    return [
        task,
        *(_path(scenario.path) if scenario.path else []),
        *_map(scenario.map),
        *[f"movers: {len(scenario.movers)}"] * bool(scenario.movers),
        *_robot(scenario.robot),
        *given,
    ]


def _path(path: paths.Path) -> list[str]:
    ends = " to ".join(_numbers(pose[~np.isnan(pose)]) for pose in path.poses[[0, -1]])
    speeds = [] if path.speeds is None else [f"speeds: {path.speeds.min():g} to {path.speeds.max():g} m/s"]
    return [f"path: {len(path.poses)} poses over {path.length:.6g} m, from {ends}", *speeds]


def _robot(robot: Robot) -> list[str]:
    length, width = np.ptp(robot.footprint, axis=0)
    limits = [
        f"robot.{name}: {getattr(robot, name)} {spec.unit}".rstrip()
        for name, spec in specs_by_name(Robot).items()
        if name not in ("footprint", "parts")
    ]
    body = f"body: {length:g} m by {width:g} m; corners: {len(robot.footprint)}; convex parts: {len(robot.body.radii)}"
    return [body, *(f"part: from {low:g} to {high:g} m high" for _, (low, high) in robot.parts), *limits]


def _map(chart: Map) -> list[str]:
    if isinstance(chart, GridMap):
        rows, columns = chart.cells.shape
        unknown, blocked = np.count_nonzero(chart.cells == UNKNOWN), np.count_nonzero(chart.cells > chart.free_up_to)
        counts = f"{chart.cells.size - unknown - blocked} free, {blocked} occupied, {unknown} unknown"
        content = f"{columns} by {rows} cells of {chart.resolution:g} m: {counts}"
        x, y = chart.origin[:2]
    else:
        content = f"polygons: {len(chart.polygons)}; circles: {len(chart.circles)}"
        content += f"; prisms: {len(chart.prisms)}" if chart.prisms else ""
        x, y = chart.polygons[0][0] if chart.polygons else (0.0, 0.0)
    origin = local_origin(x, y)
    world = chart.world(origin)
    edge = "none" if world.extent is None else " ".join(map(_numbers, np.round(world.extent, _EDGE_DECIMALS) + origin))
    return [f"map: {content}", f"edge: {edge}", f"convex obstacles: {len(world.obstacles.radii)}"]


def _numbers(values: Iterable[float]) -> str:
    return f"({', '.join(f'{value:.14g}' for value in values)})"
