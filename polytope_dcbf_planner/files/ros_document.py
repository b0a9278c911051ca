"""The layout of a ROS parameter file: nodes, each with its parameters under `ros__parameters`."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from polytope_dcbf_planner.common.errors import InputError

_PARAMETERS = "ros__parameters"
_PLANNER_NODES = ("**", "*", "local_planner")


class Entry(NamedTuple):
    """A parameter, and where its value came from."""

    name: str
    value: Any
    source: str


def nodes_in(document: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each node's name, without its namespace, and its parameters by dotted name."""
    for name, section in document.items():
        if isinstance(section, dict):
            if _PARAMETERS in section:
                yield name.rpartition("/")[2], dotted(section[_PARAMETERS] or {})
            yield from nodes_in({key: value for key, value in section.items() if key != _PARAMETERS})


def planner_parameters(document: Mapping[str, Any]) -> dict[str, Any]:
    """Return what the file gives the local planner, unchecked."""
    given: dict[str, Any] = {}
    for node, parameters in nodes_in(document):
        given |= parameters if node in _PLANNER_NODES else {}
    if not given:
        raise InputError("has no ros__parameters under `/**` or `local_planner`; give the planners' parameter file")
    return given


def dotted(section: object, prefix: str = "") -> dict[str, Any]:
    """Return nested keys as ROS names them: `a: {b: 1}` is `a.b`."""
    if not isinstance(section, dict):
        raise InputError("is not a set of keys; write lines of the form `name: value` under it", key=_PARAMETERS)
    found: dict[str, Any] = {}
    for key, value in section.items():
        name = prefix + key.strip()
        for leaf, item in (dotted(value, f"{name}.") if isinstance(value, dict) else {name: value}).items():
            if leaf in found:
                raise InputError("given twice; keep one", key=leaf)
            found[leaf] = item
    return found


def parameter_text(entries: Iterable[Entry], notes: Iterable[str]) -> str:
    """Return a parameter file for both planners, with the notes at its top and a comment above each value."""
    robot: list[str] = []
    others: list[str] = []
    for name, value, source in entries:
        lines, indent = (robot, "      ") if name.startswith("robot.") else (others, "    ")
        lines += [indent + _comment(source), f"{indent}{name.removeprefix('robot.')}: {spelt(value)}"]
    head = [*map(_comment, notes), "/**:", f"  {_PARAMETERS}:", "    robot:"]
    return "\n".join([*head, *robot, "", *others, ""])


def spelt(value: Any) -> str:
    """Return a value as ROS reads it. ROS has no nested lists, so a footprint is a string, as in Nav2."""
    if isinstance(value, float):
        return ".inf" if value == math.inf else re.sub(r"^(-?\d+)e", r"\1.0e", repr(float(value)))
    if isinstance(value, list | tuple):
        return json.dumps(json.dumps([each._asdict() if hasattr(each, "_asdict") else each for each in value]))
    return json.dumps(value)


def _comment(text: str) -> str:
    """A name from someone's file must not be able to end the comment."""
    return "# " + "".join(character if character.isprintable() else " " for character in text)
