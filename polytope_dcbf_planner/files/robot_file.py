"""Reading a robot: the `robot` section of a scenario, a file of its own, or the `robot.*` parameters."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.common.limits import MAX_FOOTPRINT_VERTICES, MAX_PARTS
from polytope_dcbf_planner.files.document import blaming, read_yaml
from polytope_dcbf_planner.files.ros_document import nodes_in, planner_parameters
from polytope_dcbf_planner.files.values import (
    read_heights,
    read_keys,
    read_list,
    read_number,
    read_rows,
    read_setting,
    specs_by_name,
)
from polytope_dcbf_planner.vehicle.chassis import Footprint, Part
from polytope_dcbf_planner.vehicle.robot import Robot

_MAX_REACH = 100  # wheelbases; a body beyond this was measured in another unit
_RIGHT_ANGLE = 90  # degrees; a steering limit up to this, but too large for radians, was written in degrees
_TYPING_SLACK = 1e-4  # of the perimeter; by this a part may stick out, since corners are typed to few digits
_LEAST_AREA = 1e-9  # of the perimeter squared; below this the corners lie in a row


def load_robot(file: Path) -> Robot:
    """Read a file that holds a robot's keys, at the top, under `robot` as in a scenario, or as ROS parameters."""
    document = read_yaml(file)
    with blaming(source=file):
        keys = robot_keys(document)
    with blaming("" if keys is document else "robot", source=file):
        return read_robot(keys)


def robot_keys(document: dict[str, Any]) -> Any:
    if not any(nodes_in(document)):
        return document.get("robot", document)
    given = about_the_axle(planner_parameters(document))
    return {name.removeprefix("robot."): value for name, value in given.items() if name.startswith("robot.")}


def about_the_axle(given: dict[str, Any]) -> dict[str, Any]:
    """Return ROS parameters with the body moved from the base frame, in which they give it, to the rear axle."""
    with blaming("base_offset"):
        ahead, moved = read_number(given.get("base_offset", 0)), dict(given)
    if "robot.footprint" in given:
        with blaming("robot.footprint"):
            moved["robot.footprint"] = shifted(read_footprint(given["robot.footprint"]), ahead)
    if "robot.parts" in given:
        with blaming("robot.parts"):
            moved["robot.parts"] = [part._asdict() for part in shifted_parts(read_parts(given["robot.parts"]), ahead)]
    return moved


def shifted(footprint: Footprint, ahead: float) -> Footprint:
    return tuple((x + ahead, y) for x, y in footprint)


def shifted_parts(parts: tuple[Part, ...], ahead: float) -> tuple[Part, ...]:
    return tuple(Part(shifted(footprint, ahead), z) for footprint, z in parts)


def read_robot(section: object) -> Robot:
    specs = specs_by_name(Robot)
    keys = read_keys(section, specs)
    with blaming("footprint"):
        if "footprint" in keys:
            keys["footprint"] = read_footprint(keys["footprint"])
    with blaming("parts"):
        if "parts" in keys:
            keys["parts"] = read_parts(keys["parts"])
        if "footprint" in keys:
            _check_within(keys.get("parts", ()), keys["footprint"])
    with blaming("max_steering"):
        if specs["max_steering"].high < (angle := read_number(keys.get("max_steering", 0))) <= _RIGHT_ANGLE:
            raise InputError(f"{angle:g} looks like degrees; write radians: {math.radians(angle):.4f}")
    robot = Robot.create(**{name: read_setting(specs[name], value) for name, value in keys.items()})
    if robot.reach > _MAX_REACH * robot.wheelbase:
        problem = f"reaches {robot.reach:g} m, over {_MAX_REACH} wheelbases; write it in metres about the rear axle"
        raise InputError(problem, key="footprint")
    return robot


def read_parts(value: object) -> tuple[Part, ...]:
    listed, parts = read_list(value or [], "[{footprint: [[x, y], ...], z: [low, high]}, ...]"), []
    if len(listed) > MAX_PARTS:
        raise InputError(f"has {len(listed)}, over the limit of {MAX_PARTS}; merge some")
    for index, section in enumerate(listed):
        with blaming(f"[{index}]"):
            keys = read_keys(section._asdict() if isinstance(section, Part) else section, Part._fields, Part._fields)
            with blaming("footprint"):
                footprint = read_footprint(keys["footprint"])
            with blaming("z"):
                parts.append(Part(footprint, read_heights(keys["z"])))
    return tuple(parts)


def _check_within(parts: tuple[Part, ...], footprint: Footprint) -> None:
    outline = shapely.Polygon(footprint)
    for index, part in enumerate(parts):
        if not outline.buffer(_TYPING_SLACK * outline.length).covers(shapely.Polygon(part.footprint)):
            raise InputError("sticks out of robot.footprint; make that the outline of all the parts", key=f"[{index}]")


def read_footprint(value: object) -> Footprint:
    """Return a simple polygon anticlockwise, from a list or Nav2's string, open or closed, of either winding."""
    listed = read_list(value, "[[x, y], ...]")
    if len(listed) > MAX_FOOTPRINT_VERTICES:
        raise InputError(f"has {len(listed)} vertices, over the limit of {MAX_FOOTPRINT_VERTICES}; simplify it")
    points = read_rows(listed, "[x, y]", 2)
    points = points[(points != np.roll(points, -1, axis=0)).any(axis=1)]
    if len(points) < 3:
        raise InputError("has fewer than 3 different corners; write [[x, y], [x, y], [x, y], ...]")
    outline = shapely.Polygon(points)
    if outline.convex_hull.area <= _LEAST_AREA * outline.length**2:
        raise InputError("has no area; write the corners of the body's outline")
    if not outline.is_valid:
        where = shapely.is_valid_reason(outline).partition("[")[2].rstrip("]").replace(" ", ", ")
        raise InputError(f"crosses or touches itself at ({where}); list the corners in order around the body")
    corners = [(x, y) for x, y in (points if outline.exterior.is_ccw else points[::-1]).tolist()]
    first = corners.index(min(corners))  # so that every spelling of one body drives alike
    return tuple(corners[first:] + corners[:first])
