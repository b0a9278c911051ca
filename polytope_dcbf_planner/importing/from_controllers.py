"""What a ros2_control file says, through its steering controller."""

import re
from pathlib import Path

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.document import blaming, read_yaml
from polytope_dcbf_planner.files.ros_document import nodes_in
from polytope_dcbf_planner.files.values import read_flag
from polytope_dcbf_planner.importing.evidence import Evidence
from polytope_dcbf_planner.importing.node_settings import NodeSettings, read_frame, read_limit

_STEERS = re.compile(r"(ackermann|bicycle|tricycle)_steering_controller/|tricycle_controller/")
_REFERENCE_TIMEOUT = 1.0  # s; the steering controllers' default
_CMD_VEL_TIMEOUT = 500.0  # ms; the tricycle controller's default
_MILLISECONDS = 1000  # in a second


def evidence_of_controllers(file: Path) -> Evidence:
    node, kind = _steering_controller(file)
    evidence = Evidence()
    if not node.read("front_steering", read_flag, True):
        problem = "is false, and the planner's car steers its front wheels; describe it with --set and no --controllers"
        raise InputError(problem, key=f"{node.name}.front_steering", source=str(file))
    node.give(evidence, "robot.wheelbase", "wheelbase", read_limit)
    node.give(evidence, "base_frame", "base_frame_id", read_frame)
    evidence.add("base_offset", 0.0, f"{file.name}: the odometry of {node.name} is that of the rear axle")
    stamped = node.read("use_stamped_vel", read_flag, True)
    evidence.add("command_type", "twist_stamped" if stamped else "twist", f"{file.name}: what {node.name} takes")
    if kind.startswith("tricycle_controller/") or "traction_joint_name" in node.values:
        _read_tricycle(node, evidence)
    else:
        _add_topics(node, evidence, "reference" if stamped else "reference_unstamped", "odometry")
        timeout = node.read("reference_timeout", default=_REFERENCE_TIMEOUT)
        evidence.add("command_timeout", timeout, f"{node.source('reference_timeout')}, or its default")
    if node.read("reduce_wheel_speed_until_steering_reached", read_flag):
        evidence.notes.append(
            "Turn off reduce_wheel_speed_until_steering_reached: it alters commands that were checked."
        )
    return evidence


def _read_tricycle(node: NodeSettings, evidence: Evidence) -> None:
    _add_topics(node, evidence, "cmd_vel", "odom")
    timeout = node.read("cmd_vel_timeout", default=_CMD_VEL_TIMEOUT) / _MILLISECONDS
    evidence.add("command_timeout", timeout, f"{node.source('cmd_vel_timeout')}, or its default")
    for key in ("steering.max_position", "steering.min_position"):
        node.give(evidence, "robot.max_steering", key, read_limit)
    node.give(evidence, "robot.max_steering_rate", "steering.max_velocity", read_limit)
    radius = node.read("wheel_radius", read_limit)
    for name, key in (("speed", "velocity"), ("acceleration", "acceleration"), ("acceleration", "deceleration")):
        if radius and (limit := node.read(f"traction.max_{key}", read_limit)):  # of the wheel's turning
            evidence.add(
                f"robot.max_{name}", radius * limit, f"{node.source(f'traction.max_{key}')} times wheel_radius"
            )


def _add_topics(node: NodeSettings, evidence: Evidence, commands: str, odometry: str) -> None:
    for name, topic in (("command_topic", commands), ("odom_topic", odometry)):
        evidence.add(
            name, f"{node.name}/{topic}", f"{node.file.name}: the controller's own topic. Change it if you remap that"
        )


def _steering_controller(file: Path) -> tuple[NodeSettings, str]:
    """Return its parameters and its type, which may stand under the controller manager or under itself."""
    document, nodes = read_yaml(file), dict[str, dict]()
    with blaming(source=file):
        for name, values in nodes_in(document):
            nodes[name] = nodes.get(name, {}) | values
        manager = nodes.get("controller_manager", {})
        kinds = {name: str(values.get("type") or manager.get(f"{name}.type") or "") for name, values in nodes.items()}
        found = [
            name for name, kind in kinds.items() if _STEERS.match(kind) or (not kind and "wheelbase" in nodes[name])
        ]
        if len(found) > 1:
            raise InputError(
                f"has several steering controllers ({', '.join(found)}); give a file with the one that you use"
            )
        if not found:
            raise InputError(
                "has no ros__parameters for an Ackermann, a bicycle or a tricycle controller of ros2_control; "
                "give the file that holds them, or leave out --controllers"
            )
    return NodeSettings(file, found[0], nodes[found[0]]), kinds[found[0]]
