"""What Nav2's parameter file says: the footprint, the limits, the frames and the topics."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.document import blaming, read_yaml
from polytope_dcbf_planner.files.robot_file import read_footprint
from polytope_dcbf_planner.files.ros_document import nodes_in
from polytope_dcbf_planner.files.values import read_flag, read_list, read_text
from polytope_dcbf_planner.importing.evidence import Evidence
from polytope_dcbf_planner.importing.node_settings import NodeSettings, read_frame, read_limit, read_size
from polytope_dcbf_planner.vehicle.chassis import Footprint

TURNING_RADIUS = "turning radius"  # stands in the evidence, and gives robot.max_steering if nothing else does

_NODES = ("local_costmap", "global_costmap", "controller_server", "planner_server", "bt_navigator", "velocity_smoother")
_CONTROLLER_LIMITS = {  # as MPPI, Regulated Pure Pursuit, DWB and TEB name them
    "robot.max_speed": ("vx_max", "desired_linear_vel", "max_linear_vel", "max_vel_x"),
    "robot.max_acceleration": ("ax_max", "ax_min", "acc_lim_x", "decel_lim_x", "max_linear_accel", "max_linear_decel"),
    "robot.wheelbase": ("wheelbase",),
}
_SMOOTHER_LIMITS = (
    ("robot.max_speed", "max_velocity", read_limit),
    ("robot.max_reverse_speed", "min_velocity", read_size),
    ("robot.max_acceleration", "max_accel", read_limit),
    ("robot.max_acceleration", "max_decel", read_limit),
)
_BESIDE_NAV2 = (
    ("plan_topic", "dcbf_plan", "Nav2 publishes on `plan` paths that are not yet meant to be driven"),
    ("serve_navigation", False, "Nav2's bt_navigator serves the navigation actions"),
    ("quiet_at_rest", True, "Nav2's recoveries send commands too"),
    ("orphan_timeout", 1.0, "a tree of Nav2 that has given up on a goal never asks for its result"),
)


def evidence_of_nav2(file: Path) -> Evidence:
    document, evidence = read_yaml(file), Evidence()
    nodes = {name: NodeSettings(file, name, {}) for name in _NODES}
    with blaming(source=file):
        for name, values in nodes_in(document):
            if name in nodes:
                nodes[name].values.update(values)
        if not any(node.values for node in nodes.values()):
            raise InputError("has no ros__parameters for a costmap or a server of Nav2; give Nav2's parameter file")
    local, whole, controller, planner, navigator, smoother = nodes.values()
    _read_footprint([local, whole], evidence)
    _read_limits(controller, smoother, planner, evidence)
    for node in (local, whole, navigator):
        node.give(evidence, "base_frame", "robot_base_frame", read_frame)
    for node in (whole, navigator):
        node.give(evidence, "global_frame", "global_frame", read_frame)
    for node in (controller, navigator, smoother):
        node.give(evidence, "odom_topic", "odom_topic", read_text)
    _read_sensors(local, evidence)
    topic, reader = ("cmd_vel_nav", "velocity smoother") if smoother.values else ("cmd_vel", "base")
    evidence.add("command_topic", topic, f"{file.name}: where controller_server's commands go to the {reader}")
    for node in (controller, smoother):
        node.give(evidence, "command_type", "enable_stamped_cmd_vel", _twist_type)
    for name, value, reason in _BESIDE_NAV2:
        evidence.add(name, value, reason)
    return evidence


def _read_footprint(costmaps: list[NodeSettings], evidence: Evidence) -> None:
    for costmap in costmaps:
        costmap.give(evidence, "robot.footprint", "footprint", _polygon)
    if not evidence.first("robot.footprint"):
        evidence.lacks["robot.footprint"] = f"{costmaps[0].file.name} gives its costmaps no footprint, only a radius"
        evidence.notes.append("Nav2's costmaps take the car for a disc. Give them robot.footprint as their footprint.")
    evidence.lacks["base_offset"] = "Nav2 does not say how far its base frame lies ahead of the rear axle"


def _read_limits(controller: NodeSettings, smoother: NodeSettings, planner: NodeSettings, evidence: Evidence) -> None:
    for name, key, reader in _SMOOTHER_LIMITS:
        smoother.give(evidence, name, key, _along_x(reader))
    for plugin in controller.read("controller_plugins", _names, ["FollowPath"])[:1]:
        for name, keys in _CONTROLLER_LIMITS.items():
            for key in keys:
                controller.give(evidence, name, f"{plugin}.{key}", read_limit)
        for key in ("vx_min", "max_vel_x_backwards"):
            controller.give(evidence, "robot.max_reverse_speed", f"{plugin}.{key}", read_size)
        if controller.read(f"{plugin}.allow_reversing", read_flag) is False:
            evidence.add("robot.max_reverse_speed", 0.0, controller.source(f"{plugin}.allow_reversing"))
        if controller.read(f"{plugin}.motion_model", read_text, "").lower() == "ackermann":
            for key in ("AckermannConstraints.min_turning_r", "ackermann.min_turning_r"):
                controller.give(evidence, TURNING_RADIUS, f"{plugin}.{key}", read_limit)
        controller.give(evidence, TURNING_RADIUS, f"{plugin}.min_turning_radius", read_limit)
    for plugin in planner.read("planner_plugins", _names, ["GridBased"])[:1]:
        planner.give(evidence, TURNING_RADIUS, f"{plugin}.minimum_turning_radius", read_limit)
    for checker in controller.read("goal_checker_plugins", _names, ["goal_checker"])[:1]:
        controller.give(evidence, "goal_tolerance.position", f"{checker}.xy_goal_tolerance", read_limit)
        controller.give(evidence, "goal_tolerance.yaw", f"{checker}.yaw_goal_tolerance", read_limit)


def _read_sensors(costmap: NodeSettings, evidence: Evidence) -> None:
    """Scans are taken as they come, since they are fresher than the costmap. Clouds come through the costmap."""
    if not costmap.values:
        return
    evidence.add("costmap_topic", "local_costmap/costmap", f"{costmap.file.name}: Nav2's local costmap")
    evidence.add("expect_costmap", True, "the car should not drive without that costmap")
    layers = costmap.read("plugins", _names, ["obstacle_layer"])
    sources = [
        f"{layer}.{source}"
        for layer in layers
        for source in costmap.read(f"{layer}.observation_sources", read_text, "").split()
        if costmap.read(f"{layer}.{source}.data_type", read_text, "LaserScan") == "LaserScan"
    ]
    if topics := [costmap.read(f"{source}.topic", read_text, source.partition(".")[2]) for source in sources]:
        evidence.add("scan_topic", " ".join(dict.fromkeys(topics)), costmap.source(f"{sources[0]}.topic"))
        evidence.add("expect_scan", True, "the car should not drive without its lidar")


def _polygon(value: object) -> Footprint | None:
    return read_footprint(value) if value != "" and read_list(value, "[[x, y], ...]") else None


def _names(value: object) -> list[str]:
    return [read_text(name) for name in read_list(value, "[name, ...]")]


def _along_x(reader: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def read(value: object) -> Any:
        if len(listed := read_list(value, "[x, y, yaw]")) not in (3, 6):
            raise InputError(f"has {len(listed)} values; write [x, y, yaw], with decimal points")
        return reader(listed[0])

    return read


def _twist_type(stamped: object) -> str:
    return "twist_stamped" if read_flag(stamped) else "twist"
