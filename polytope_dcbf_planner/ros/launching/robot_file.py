"""A robot's parameter file, read as the local planner's node will read it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.document import blaming, read_yaml
from polytope_dcbf_planner.files.ros_parameters import read_configuration
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.robot import Robot

_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides.")


class RobotFile(NamedTuple):
    """The settings, and the values that the file itself gives, by dotted name."""

    robot: Robot
    parameters: Parameters
    interface: Interface
    given: dict[str, Any]


def read_robot_file(file: Path, changes: Mapping[str, Any] | None = None) -> RobotFile:
    document = read_yaml(file)
    with blaming(source=file):
        given = {name: value for name, value in _for_local_planner(document).items() if not name.startswith(_ROS_OWN)}
        if not given:
            raise InputError("has no ros__parameters under `/**` or `local_planner`; give the planners' parameter file")
        return RobotFile(*read_configuration(given | dict(changes or {})), given)


def _for_local_planner(sections: Mapping[str, Any]) -> dict[str, Any]:
    """A node's section may lie inside those of its namespaces."""
    given: dict[str, Any] = {}
    for name, section in sections.items():
        if not isinstance(section, dict):
            continue
        if "ros__parameters" not in section:
            given |= _for_local_planner(section)
        elif str(name).rpartition("/")[2] in ("**", "*", "local_planner"):
            given |= _dotted(section["ros__parameters"] or {})
    return given


def _dotted(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in values.items():
        flat |= _dotted(value, f"{prefix}{name}.") if isinstance(value, dict) else {f"{prefix}{name}": value}
    return flat
