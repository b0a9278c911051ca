"""Finding a car's wheels, axles and steering in its URDF, which is seen from the base frame."""

import math
import re
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats, X, Y
from polytope_dcbf_planner.importing.urdf import Description, Link

Z = 2
_ALONG = math.cos(math.radians(25))  # an axis counts as upright or sideways within this; camber and caster are less
_OFF_THE_FLOOR = 0.15  # of the tallest wheel's height; higher than this is a spare wheel, a gear or a steering wheel
_FLATTER = 1.05  # a wheel is no wider than this many times its length, as a ball is not
_ONE_AXLE = 0.1  # of the wheels' whole spread; wheels this near each other along the car share an axle
_WHEEL, _CASTER = re.compile("wheel|tyre|tire", re.IGNORECASE), re.compile("cast[eo]r", re.IGNORECASE)


class Wheel(NamedTuple):
    """A wheel that stands on the floor."""

    name: str
    centre: Floats
    pivot: Link | None  # the link whose joint steers it


def wheels_of(description: Description, points: dict[str, Floats]) -> list[Wheel]:
    """A wheel turns about a sideways axis, or is named and shaped like one: many files fix their wheels' joints."""
    wheels = []
    for link in description.links.values():
        chain, shape = list(description.chain(link)), points.get(link.name)
        rolls = link.turns and abs(link.axis[Y]) > _ALONG
        looks_it = (
            shape is not None and _WHEEL.search(link.name) and np.ptp(shape[:, Y]) <= _FLATTER * np.ptp(shape[:, X])
        )
        if (rolls or looks_it) and not any(_CASTER.search(each.name) for each in chain):
            centre = link.pose[:3, 3] if rolls or shape is None else (shape.min(axis=0) + shape.max(axis=0)) / 2
            pivot = next((each for each in chain if each.turns and abs(each.axis[Z]) > _ALONG), None)
            wheels.append(Wheel(link.name, centre, pivot))
    shaped = {wheel.name: points[wheel.name][:, Z] for wheel in wheels if wheel.name in points}
    if not shaped:
        return wheels
    highest = min(z.min() for z in shaped.values()) + _OFF_THE_FLOOR * max(np.ptp(z) for z in shaped.values())
    hub = max(wheel.centre[Z] for wheel in wheels if wheel.name in shaped and shaped[wheel.name].min() <= highest)
    return [
        each
        for each in wheels
        if (shaped[each.name].min() <= highest if each.name in shaped else each.centre[Z] <= hub)
    ]


def axles_of(wheels: list[Wheel]) -> list[list[Wheel]]:
    """Return the wheels of each axle, from the rear."""
    axles: list[list[Wheel]] = []
    spread = np.ptp([wheel.centre for wheel in wheels], axis=0).max() if wheels else 0.0
    for wheel in sorted(wheels, key=lambda wheel: wheel.centre[X]):
        if axles and wheel.centre[X] - axles[-1][0].centre[X] <= _ONE_AXLE * spread:
            axles[-1].append(wheel)
        else:
            axles.append([wheel])
    return axles


def midpoint(wheels: list[Wheel]) -> Floats:
    centres = np.array([wheel.centre for wheel in wheels])
    return (centres.min(axis=0) + centres.max(axis=0)) / 2


def lock_of(pivot: Link) -> float | None:
    """Return how far a steering joint turns to its lesser side, if its limits say."""
    limit = pivot.joint.limit
    lock = min(-(limit.lower or 0.0), limit.upper or 0.0) if limit else 0.0
    return lock if 0 < lock < math.pi / 2 else None


def middle_angle(inner: float, wheelbase: float, half_track: float) -> float:
    """Return the bicycle's steering angle at which Ackermann steering turns the inner wheel by `inner`."""
    return math.atan(wheelbase / (wheelbase / math.tan(inner) + half_track))


def inner_angle(middle: float, wheelbase: float, half_track: float) -> float:
    return math.atan2(wheelbase, wheelbase / math.tan(middle) - half_track)
