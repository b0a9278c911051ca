"""Nav2's parameters and the local planner's, each fitted to the other from the robot's one file."""

import copy
import json
import logging
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.resources import data_root
from polytope_dcbf_planner.ros.launching.lineup import resolved
from polytope_dcbf_planner.ros.launching.robot_file import RobotFile
from polytope_dcbf_planner.ros.nav2_settings import (
    SERVER_WAIT,
    base_footprint,
    costmap_reach,
    monitor_timeout,
    planned_radius,
)

Section = dict[str, Any]

_LOG = logging.getLogger(__name__)
_TREE_ACTION, _NAV2_ACTION = "dcbf_follow_path", "follow_path"  # what the shipped trees call, and Nav2's own clients
_ACTION_PARTS = ("send_goal", "cancel_goal", "get_result", "feedback", "status")
_INNER_TOPICS = ("cmd_vel_nav", "cmd_vel_smoothed")  # they lie between Nav2's servers, so no base listens there
_STOCK_SCANS, _STOCK_ODOMETRY = ("scan", "/scan"), ("odom", "/odom")
_SWITCHES = ("KEEPOUT_ZONE_ENABLED", "SPEED_ZONE_ENABLED")  # in Kilted's stock file; its bringup's default is true
_BASE_FRAME_KEYS = ("robot_base_frame", "base_frame", "base_frame_id")
_COMMANDING = ("controller_server", "behavior_server", "velocity_smoother", "collision_monitor", "docking_server")
_ACKNOWLEDGEMENT = 200  # ms that a tree waits for a goal to be accepted; the stock 20 is too few for a long path
_COSTMAP_RATE = 5.0  # Hz
_CLEARING_BEYOND = 0.5  # m by which beams clear further than they mark, as in the stock file
_SHOT_RADII = 5  # turning radii; Smac's manual asks for an analytic expansion of four or five
_TABLE_RADII = 6  # turning radii across Smac's table of distances, which it fills at each start
_STOCK_TABLE = 20.0  # m
_ABRUPT_ACTIONS = ("stop", "limit")  # of the collision monitor; the others only slow the car along its arc


class Fitted(NamedTuple):
    """The whole of Nav2's parameters, the changes to the planner's, and the topic on which the base takes commands."""

    nav2: Section
    planner: dict[str, Any]
    base_topic: str


def read_nav2_parameters(stock: Path, own: Path | None, namespace: str) -> Section:
    """Return the user's parameters, with the stock ones for each server that they leave out."""
    sections = _read(stock, namespace)
    return sections | _read(own, namespace) if own else sections


def fit_nav2(nav2: Section, robot: RobotFile, *, namespace: str, base_topic: str, distribution: str) -> Fitted:
    """An empty `base_topic` is the robot file's."""
    nav2, interface = copy.deepcopy(nav2), robot.interface
    base_topic = base_topic or ("cmd_vel" if interface.command_topic in _INNER_TOPICS else interface.command_topic)
    lidars = [resolved(topic, namespace) for name, topic in interface.sensors.items() if name.startswith("scan")]
    _fit_names(nav2, robot, namespace)
    heard = _fit_costmaps(nav2, robot, lidars or [resolved("scan", namespace)])
    _fit_planner(_server(nav2, "planner_server"), robot)
    _fit_navigator(_server(nav2, "bt_navigator"), distribution)
    planner: dict[str, Any] = {
        "action_name": " ".join(dict.fromkeys([_TREE_ACTION, _NAV2_ACTION, *interface.action_names])),
        "command_topic": base_topic,
        "quiet_at_rest": True,  # Nav2's behaviours and docking command the same base
    }
    if interface.plan_topic == "plan":  # where Nav2 shows paths that are not yet meant to be driven
        planner["plan_topic"] = "dcbf_plan"
    if not interface.sensors and heard:  # a costmap goes on publishing when its lidar has died
        planner["scan_topic"] = " ".join(heard)
    if heard and (lidars or not interface.sensors):
        planner["expect_scan"] = True
    if interface.command_type == "ackermann":
        _LOG.warning("Nav2's collision monitor passes only Twists, so the planner's ackermann commands go round it")
        base_topic = "cmd_vel"
    elif distribution != "humble":  # whose bringup has no monitor
        monitor = _server(nav2, "collision_monitor")
        _fit_monitor(monitor, robot, lidars or [resolved("scan", namespace)], base_topic)
        planner["command_topic"] = monitor.setdefault("cmd_vel_in_topic", "cmd_vel_smoothed")
    return Fitted(nav2, planner | {"serve_navigation": False}, base_topic)


def controller_remappings() -> dict[str, str]:
    """Move controller_server's action aside, so that the local planner can serve under its name."""
    return {
        f"controller_server:{_NAV2_ACTION}/_action/{part}": f"controller_server/{_NAV2_ACTION}/_action/{part}"
        for part in _ACTION_PARTS
    }


def _read(file: Path, namespace: str) -> Section:
    """Read it as Nav2's bringup does, which also fills in some words."""
    text = file.read_text(encoding="utf-8-sig").replace("<robot_namespace>", namespace and f"/{namespace}")
    for switch in _SWITCHES:
        text = text.replace(switch, "true")
    try:
        sections = yaml.safe_load(text)
    except yaml.YAMLError as error:
        raise InputError(f"is not YAML: {' '.join(str(error).split())}", source=str(file)) from error
    if not isinstance(sections, dict):
        raise InputError("has no sections for Nav2's servers; give a file like nav2_params.yaml", source=str(file))
    sections = {str(name).lstrip("/"): section for name, section in sections.items()}
    return dict(sections.get(namespace, sections))  # it may have been nested by hand


def _server(nav2: Section, name: str) -> Section:
    section = nav2.setdefault(name, {})
    if name.endswith("_costmap"):  # a costmap's node has a namespace of the same name
        section = section.setdefault(name, {})
    return section.setdefault("ros__parameters", {})  # type: ignore[no-any-return]


def _groups(section: Section) -> Iterator[Section]:
    """Yield a section, and all that are nested in it."""
    yield section
    for value in list(section.values()):
        if isinstance(value, dict):
            yield from _groups(value)


def _fit_names(nav2: Section, robot: RobotFile, namespace: str) -> None:
    """The stock file has some topics outside any namespace, and two names for the base frame."""
    interface = robot.interface
    costmap_frame = _server(nav2, "local_costmap").get("robot_base_frame", interface.base_frame)
    base_frame = robot.given.get("base_frame", costmap_frame)
    for group in _groups(nav2):
        group.update({key: base_frame for key in _BASE_FRAME_KEYS if key in group})
        if group.get("odom_topic") in _STOCK_ODOMETRY:
            group["odom_topic"] = resolved(interface.odom_topic, namespace)
        if group.get("footprint_topic") == "/local_costmap/published_footprint":
            group["footprint_topic"] = resolved("local_costmap/published_footprint", namespace)
        if str(group.get("plugin", "")).endswith("StaticLayer"):
            group.setdefault("map_topic", resolved(interface.map_topic or "map", namespace))
    if interface.command_type in ("twist", "twist_stamped"):
        for name in nav2.keys() & _COMMANDING:
            _server(nav2, name)["enable_stamped_cmd_vel"] = interface.command_type == "twist_stamped"


def _fit_costmaps(nav2: Section, robot: RobotFile, lidars: list[str]) -> list[str]:
    """Return the topics of the lidars that the costmaps hear."""
    footprint, reach = base_footprint(robot.robot, robot.interface), costmap_reach(robot.robot)
    local, margin = _server(nav2, "local_costmap"), robot.parameters.safety_margin
    heard: list[str] = []
    for costmap in (local, _server(nav2, "global_costmap")):
        costmap.pop("robot_radius", None)
        costmap["footprint"] = json.dumps(footprint)
        for layer in _groups(costmap):
            if "inflation_radius" in layer:  # Smac checks the whole footprint only where a cell is inflated
                _raise(layer, "inflation_radius", max(math.hypot(*corner) for corner in footprint) + 2 * margin)
            if isinstance(listed := layer.get("observation_sources"), str):
                sources = _with_lidars(layer, listed.split(), lidars)
                layer["observation_sources"] = " ".join(sources)
                for source in (layer[name] for name in sources if name in layer):
                    _raise(source, "obstacle_max_range", reach)
                    _raise(source, "raytrace_max_range", reach + _CLEARING_BEYOND)
                    if source.get("data_type", "LaserScan") == "LaserScan" and "topic" in source:
                        heard.append(source["topic"])
    # Only the global one is padded: the collision monitor takes the local one's outline, and stops for any hit in it.
    _raise(_server(nav2, "global_costmap"), "footprint_padding", margin)
    for side in ("width", "height"):
        local[side] = max(int(local.get(side, 0)), math.ceil(2 * reach))
    _raise(local, "publish_frequency", _COSTMAP_RATE)
    return list(dict.fromkeys(heard))


def _with_lidars(group: Section, sources: list[str], lidars: list[str]) -> list[str]:
    """Point the stock source at the robot's first lidar, copy it for each other, and return the sources' names."""
    stock = next((name for name in sources if group.get(name, {}).get("topic") in _STOCK_SCANS), None)
    if stock is None:
        return sources
    taken = {group.get(name, {}).get("topic") for name in sources}
    group[stock]["topic"], *others = lidars
    added = {f"{stock}_{n}": group[stock] | {"topic": topic} for n, topic in enumerate(others, 2) if topic not in taken}
    group.update(added)
    return [*sources, *added]


def _fit_planner(server: Section, robot: RobotFile) -> None:
    """The stock NavFn plans for a disc that can turn on the spot, so a car gets Smac Hybrid in its place."""
    if not robot.robot.is_bicycle:
        return
    plugin = str(server.get("GridBased", {}).get("plugin", ""))
    if plugin.endswith("NavfnPlanner"):
        server["GridBased"] = {
            "plugin": f"nav2_smac_planner{'/' if '/' in plugin else '::'}SmacPlannerHybrid",
            "lookup_table_size": round(min(_TABLE_RADII * planned_radius(robot.robot), _STOCK_TABLE), 1),
        }
    for planner in _groups(server):
        if str(planner.get("plugin", "")).endswith("SmacPlannerHybrid"):
            _raise(planner, "minimum_turning_radius", planned_radius(robot.robot))
            _raise(planner, "analytic_expansion_max_length", _SHOT_RADII * planner["minimum_turning_radius"])
            planner["motion_model_for_search"] = "REEDS_SHEPP" if robot.robot.max_reverse_speed else "DUBIN"


def _fit_navigator(navigator: Section, distribution: str) -> None:
    ending = "_humble.xml" if distribution == "humble" else ".xml"
    for name in ("to_pose", "through_poses"):
        navigator[f"default_nav_{name}_bt_xml"] = str(data_root() / "config/trees" / f"{name}{ending}")
    for key, least in (("wait_for_service_timeout", SERVER_WAIT), ("default_server_timeout", _ACKNOWLEDGEMENT)):
        navigator[key] = max(int(navigator.get(key, 0)), least)


def _fit_monitor(monitor: Section, robot: RobotFile, lidars: list[str], base_topic: str) -> None:
    monitor["cmd_vel_out_topic"] = base_topic
    monitor["observation_sources"] = _with_lidars(monitor, monitor.get("observation_sources", []), lidars)
    _raise(monitor, "source_timeout", monitor_timeout(robot.robot, robot.parameters, robot.interface))
    for name in monitor.get("polygons", []):
        if (action := monitor.get(name, {}).get("action_type")) in _ABRUPT_ACTIONS:
            _LOG.warning(
                f"the collision monitor's zone {name} has the action {action}, which changes the steering as it "
                "brakes, so the car leaves its certified stop; use approach or slowdown"
            )


def _raise(group: Section, key: str, least: float) -> None:
    group[key] = max(float(group.get(key, 0.0)), round(least, 3))
