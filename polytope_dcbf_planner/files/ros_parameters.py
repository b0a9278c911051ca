"""Between the planners' flat ROS parameters and their settings."""

import json
from collections.abc import Mapping
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.common.settings import Setting, settings_of
from polytope_dcbf_planner.files.document import blaming, read_yaml
from polytope_dcbf_planner.files.robot_file import (
    about_the_axle,
    read_footprint,
    read_parts,
    read_robot,
    shifted,
    shifted_parts,
)
from polytope_dcbf_planner.files.ros_document import planner_parameters
from polytope_dcbf_planner.files.values import read_keys, read_setting, read_settings, specs_by_name
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.robot import Robot

SIM_TIME = "use_sim_time"  # ROS's own parameter, which every node has
_PERFECT_ROBOT_DEFAULTS = {
    "safety_margin": "its default suits only a perfect robot; size it as docs/safety.md describes",
    "command_timeout": "the base is taken to brake as soon as a command is missed; set how long it really waits",
}


def read_configuration(given: Mapping[str, Any]) -> tuple[Robot, Parameters, Interface]:
    """Raise InputError for an unknown, missing or bad parameter. The footprint is about the base frame, as in Nav2."""
    robot_keys = {f"robot.{name}": name for name in specs_by_name(Robot)}
    given = read_keys(given, parameter_specs())
    ours, theirs = (
        read_settings({name: given[name] for name in specs_by_name(group) if name in given}, group)
        for group in (Parameters, Interface)
    )
    with blaming("robot"):
        robot = read_robot({name: given[key] for key, name in robot_keys.items() if key in given})
    ahead = theirs.get("base_offset", 0.0)
    robot = replace(robot, footprint=shifted(robot.footprint, ahead), parts=shifted_parts(robot.parts, ahead))
    parameters = Parameters.create(robot, ours)
    interface = Interface.create(parameters, theirs)
    if not (parameters.safety_check or interface.lock_step):
        raise InputError("may be false only in simulation; remove it", key="safety_check")
    return robot, parameters, interface


def parameters_in(file: Path) -> dict[str, Any]:
    """Return what a ROS parameter file gives the local planner, by dotted name, as it is written."""
    document = read_yaml(file)
    with blaming(source=file):
        return read_keys(planner_parameters(document), parameter_specs())


def read_parameter_file(file: Path) -> dict[str, Any]:
    """Return the same with the footprint about the rear axle, and only the planners' own names."""
    given = parameters_in(file)
    given.pop(SIM_TIME, None)
    with blaming(source=file):
        return about_the_axle(given)


def parameter_specs() -> dict[str, Setting]:
    """Return every name that a parameter file may hold."""
    robot = {f"robot.{name}": replace(spec, name=f"robot.{name}") for name, spec in specs_by_name(Robot).items()}
    clock = Setting("Whether time comes from /clock.", False, name=SIM_TIME, kind=bool)
    return robot | specs_by_name(Parameters, Interface) | {SIM_TIME: clock}


def read_parameters(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return each parameter as its own type. They are not yet checked against each other, and some may be missing."""
    specs, typed = parameter_specs(), {}
    for name, value in read_keys(given, specs).items():
        reader = {"robot.footprint": read_footprint, "robot.parts": read_parts}.get(name)
        with blaming(name if reader else ""):
            typed[name] = reader(value) if reader else read_setting(specs[name], value)
    return typed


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
    parts = [part._asdict() for part in shifted_parts(robot.parts, -base_offset)]
    return values | {"footprint": json.dumps(shifted(robot.footprint, -base_offset)), "parts": json.dumps(parts)}
