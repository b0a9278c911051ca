"""What Nav2's settings must be for a robot, and warnings for those that are not. No ROS here."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import shapely
import yaml

from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.robot import Robot

SERVER_WAIT = 30_000  # ms that bt_navigator waits for our action; the planner's process takes seconds to start

_SPARE_LOCK = 1.1  # times the tightest radius, so that the car has steering left to correct with
_SIGHT = 3.0  # turning radii ahead of the body at which a car must see an obstacle, to steer round it
_FOOTPRINT_TOLERANCE = 0.01  # m by which Nav2's outline may fall short of ours
_ROUNDING = 1e-3  # of a value that was written to a file
_MOVING_RECOVERY = re.compile(r"<(BackUp|Spin|DriveOnHeading)\b")

ASKED = {  # the parameters that `cautions_about` needs of each of Nav2's nodes
    "bt_navigator": ("wait_for_service_timeout", "default_nav_to_pose_bt_xml"),
    "global_costmap/global_costmap": ("footprint",),
    "local_costmap/local_costmap": ("footprint", "width"),
    "collision_monitor": ("source_timeout",),
}


def base_footprint(robot: Robot, interface: Interface) -> list[list[float]]:
    """Return the footprint about the base frame, as Nav2 takes it."""
    return [[round(x - interface.base_offset, 4), round(y, 4)] for x, y in robot.footprint]


def planned_radius(robot: Robot) -> float:
    return _SPARE_LOCK / robot.max_curvature


def costmap_reach(robot: Robot) -> float:
    """Return how far from the robot the local costmap must show obstacles."""
    return _SIGHT / robot.max_curvature + robot.reach


def monitor_timeout(robot: Robot, parameters: Parameters, interface: Interface) -> float:
    """Return how long the collision monitor must bear a silent lidar, for the certified stop to end first.

    The monitor's own stop is a zero Twist, which straightens the wheels of a car that is still rolling.
    """
    return interface.scan_timeout + parameters.control_period + robot.max_speed / robot.max_acceleration


def cautions_about(
    node: str, values: Mapping[str, Any], robot: Robot, parameters: Parameters, interface: Interface
) -> list[str]:
    """Return a warning for each of a Nav2 node's `values` that would undo the guarantee, or hinder the drive."""
    found = []
    if "footprint" in values and not _covers(values["footprint"], footprint := base_footprint(robot, interface)):
        found.append(f'footprint does not cover the robot, so Nav2 takes it for smaller; set it to "{footprint}"')
    if values.get("width", float("inf")) < (width := 2 * costmap_reach(robot)) - _ROUNDING:
        found.append(f"width shows obstacles too late to steer round; set it, and height, to at least {width:.1f} m")
    if values.get("wait_for_service_timeout", SERVER_WAIT) < SERVER_WAIT:
        found.append(f"wait_for_service_timeout may run out before this node is up; set it to {SERVER_WAIT}")
    if 0 < values.get("source_timeout", 0) < (timeout := monitor_timeout(robot, parameters, interface)) - _ROUNDING:
        found.append(f"source_timeout would cut the certified stop short; set it to at least {timeout:.2f} s")
    if (tree := Path(values.get("default_nav_to_pose_bt_xml", ""))).is_file():
        text = tree.read_text(errors="replace")
        if moving := sorted(set(_MOVING_RECOVERY.findall(text))):
            found.append(f"tree has {' and '.join(moving)}, which move the car with no certificate; use config/trees")
        if "follow_path" not in interface.action_names and not any(name in text for name in interface.action_names):
            found.append(f"tree never calls {interface.action_names[0]}, so this node will not drive; use config/trees")
    return [f"{node}'s {each}" for each in found]


def _covers(theirs: str, ours: list[list[float]]) -> bool:
    """With an empty footprint Nav2 takes the robot for a disc, which no car is."""
    try:
        return bool(shapely.Polygon(yaml.safe_load(theirs)).buffer(_FOOTPRINT_TOLERANCE).covers(shapely.Polygon(ours)))
    except (yaml.YAMLError, ValueError, TypeError):
        return False
