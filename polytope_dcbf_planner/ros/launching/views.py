"""The shipped RViz views, fitted to a scenario or to a robot's topics."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import yaml

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.files.resources import data_root
from polytope_dcbf_planner.files.scenario import Scenario
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.world.maps import GridMap

View = dict[str, Any]

_CANVAS = np.array([960, 690])  # pixels that the shipped window leaves beside its panel, less a border
_TEXT_PIXELS = 20  # the height of the status
_PLAN_PIXELS = 3  # the width of the global path
_MOST_GRID_CELLS = 40  # across the view


class Frame(NamedTuple):
    """Where RViz's camera looks, and how closely."""

    x: float
    y: float
    scale: float  # pixels a metre

    @classmethod
    def around(cls, points: Floats) -> "Frame":
        low, high = np.min(points, axis=0), np.max(points, axis=0)
        x, y = ((low + high) / 2).tolist()
        return cls(x, y, float((_CANVAS / (high - low)).min()))

    @property
    def text_height(self) -> float:
        return _TEXT_PIXELS / self.scale


def frame_of_scenario(scenario: Scenario) -> Frame:
    """Take in the map, and the whole body at the start, at the goal and along a given path."""
    stops = np.vstack([scenario.start[:2], scenario.goal[:2], *([scenario.path.poses[:, :2]] if scenario.path else [])])
    corners = scenario.true_world().obstacles.corners[:, :2] + scenario.origin
    return Frame.around(np.vstack([stops - scenario.robot.reach, stops + scenario.robot.reach, corners]))


def simulation_view(scenario: Scenario, frame: Frame) -> View:
    interface = scenario.interface()
    has_grid = isinstance(scenario.map, GridMap) and not scenario.plant.lidar_only
    topics = {
        "Map": interface.map_topic if has_grid else "",
        "Scan": interface.sensors.get("scan", "") if scenario.has_lidar else "",
        "Scan memory": "scan_memory" if scenario.has_lidar else "",
        "Global path": interface.plan_topic,
    }
    return _fitted("planner.rviz", interface, topics, frame)


def robot_view(interface: Interface, frame: Frame | None = None, plan_topic: str = "") -> View:
    """Without a `frame`, the camera follows the robot."""
    topics = {
        "Map": interface.map_topic,
        "Costmap": interface.costmap_topic if interface.expect_costmap else "",
        "Obstacles": interface.obstacles_topic,
        "Scan": interface.sensors.get("scan", ""),
        "Global path": plan_topic or interface.plan_topic,
    }
    return _fitted("robot.rviz", interface, topics, frame)


def _fitted(name: str, interface: Interface, topics: Mapping[str, str], frame: Frame | None) -> View:
    """`topics` go by display. One with no topic is left out, since RViz would show it as a warning."""
    view: View = yaml.safe_load((data_root() / "config" / name).read_text())
    manager = view["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = interface.global_frame
    manager["Displays"] = [each for each in manager["Displays"] if topics.get(each["Name"]) != ""]
    displays, camera = {each["Name"]: each for each in manager["Displays"]}, manager["Views"]["Current"]
    for display in displays.keys() & topics.keys():
        displays[display]["Topic"]["Value"] = topics[display]
    if frame is None:
        camera["Target Frame"] = interface.base_frame
        return view
    camera |= {"Target Frame": "<Fixed Frame>", "X": frame.x, "Y": frame.y, "Scale": frame.scale}
    displays["Global path"]["Line Width"] = _PLAN_PIXELS / frame.scale
    cell = float(10 ** np.ceil(np.log10(_CANVAS[0] / frame.scale / _MOST_GRID_CELLS)))
    centre = {"X": round(frame.x / cell) * cell, "Y": round(frame.y / cell) * cell}
    displays["Grid"] |= {"Cell Size": cell, "Offset": displays["Grid"]["Offset"] | centre}
    return view
