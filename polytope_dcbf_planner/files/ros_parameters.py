"""Between the planners' flat ROS parameters and their settings."""

import json
from collections.abc import Mapping
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.common.settings import settings_of
from polytope_dcbf_planner.files.document import blaming, read_yaml
from polytope_dcbf_planner.files.robot_file import read_footprint, read_parts, read_robot
from polytope_dcbf_planner.files.values import read_keys, read_number, read_settings, specs_by_name
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.chassis import Footprint, Part
from polytope_dcbf_planner.vehicle.robot import Robot

_PERFECT_ROBOT_DEFAULTS = {
    "safety_margin": "its default suits only a perfect robot; size it as docs/safety.md describes",
    "command_timeout": "the base is taken to brake as soon as a command is missed; set how long it really waits",
}


def read_configuration(given: Mapping[str, Any]) -> tuple[Robot, Parameters, Interface]:
    """Raise InputError for an unknown, missing or bad parameter. The footprint is about the base frame, as in Nav2."""
    robot_keys = {f"robot.{name}": name for name in specs_by_name(Robot)}
    given = read_keys(given, [*robot_keys, *specs_by_name(Parameters, Interface)])
    ours, theirs = (
        read_settings({name: given[name] for name in specs_by_name(group) if name in given}, group)
        for group in (Parameters, Interface)
    )
    with blaming("robot"):
        robot = read_robot({name: given[key] for key, name in robot_keys.items() if key in given})
    ahead = theirs.get("base_offset", 0.0)
    robot = replace(robot, footprint=_shifted(robot.footprint, ahead), parts=_shifted_parts(robot.parts, ahead))
    parameters = Parameters.create(robot, ours)
    interface = Interface.create(parameters, theirs)
    if not (parameters.safety_check or interface.lock_step):
        raise InputError("may be false only in simulation; remove it", key="safety_check")
    return robot, parameters, interface


def read_parameter_file(file: Path) -> dict[str, Any]:
    """Return what a ROS parameter file gives the local planner, by dotted name, with the footprint about the axle."""
    given: dict[str, Any] = {}
    known = [*(f"robot.{name}" for name in specs_by_name(Robot)), *specs_by_name(Parameters, Interface), "use_sim_time"]
    document = read_yaml(file)
    with blaming(source=file):
        for node, section in document.items():
            if node.rpartition("/")[2] in ("**", "*", "local_planner") and isinstance(section, dict):
                given |= read_keys(section.get("ros__parameters"), known)
        if not given:
            raise InputError("has no ros__parameters under `/**` or `local_planner`; give the planners' parameter file")
        given.pop("use_sim_time", None)
        if "robot.footprint" in given:
            with blaming("robot.footprint"):
                given["robot.footprint"] = _shifted(
                    read_footprint(given["robot.footprint"]), read_number(given.get("base_offset", 0))
                )
        if "robot.parts" in given:
            with blaming("robot.parts"):
                parts = _shifted_parts(read_parts(given["robot.parts"]), read_number(given.get("base_offset", 0)))
                given["robot.parts"] = [part._asdict() for part in parts]
    return given


def cautions(given: Mapping[str, Any], interface: Interface) -> list[str]:
    """Return a warning for each default that is safe only in the simulator's lock step."""
    unset = [] if interface.lock_step else [name for name in _PERFECT_ROBOT_DEFAULTS if name not in given]
    return [f"{name} is not set: {_PERFECT_ROBOT_DEFAULTS[name]}" for name in unset]


def check_command_type(command_type: str, robot: Robot) -> None:
    if command_type == "ackermann" and not robot.is_bicycle:
        raise InputError("only the bicycle takes ackermann; use twist_stamped", key="command_type")
    if command_type == "ackermann" and not find_spec("ackermann_msgs"):
        raise InputError("ackermann needs ackermann_msgs; install it, or use twist_stamped", key="command_type")


def robot_values(robot: Robot, base_offset: float) -> dict[str, Any]:
    """Return a robot's keys as the values of ROS parameters."""
    values = {field: getattr(robot, field) for field in settings_of(Robot)}
    parts = [part._asdict() for part in _shifted_parts(robot.parts, -base_offset)]
    return values | {"footprint": json.dumps(_shifted(robot.footprint, -base_offset)), "parts": json.dumps(parts)}


def _shifted_parts(parts: tuple[Part, ...], ahead: float) -> tuple[Part, ...]:
    return tuple(Part(_shifted(footprint, ahead), z) for footprint, z in parts)


def _shifted(footprint: Footprint, ahead: float) -> Footprint:
    return tuple((x + ahead, y) for x, y in footprint)
