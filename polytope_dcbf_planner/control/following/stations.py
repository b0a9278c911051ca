"""A leg as a table of stations: pose, steering and the speed allowed, by distance along it."""

import math

from polytope_dcbf_planner.arrays import Floats, Pose
from polytope_dcbf_planner.compiled import leaf_kernel
from polytope_dcbf_planner.geometry.distance import clearance
from polytope_dcbf_planner.geometry.motion import along_arc, norm
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.geometry.sweep import free_fraction

# Columns. BEND is the change of yaw per metre, and LIMIT the speed limit, from this station to the next.
# ENTRY is the speed from which every later limit can be met. ROOM is how far the body may stray from the path.
DISTANCE, X, Y, YAW, BEND, STEERING, LIMIT, ENTRY, ROOM, COLUMNS = range(10)


@leaf_kernel
def station_before(table: Floats, distance: float) -> int:
    """Return the last station at or before `distance` that has another after it."""
    low, high = 0, len(table) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if table[middle, DISTANCE] <= distance else (low, middle)
    return low


@leaf_kernel
def pose_at(table: Floats, direction: float, distance: float) -> Pose:
    i = station_before(table, distance)
    past = distance - table[i, DISTANCE]
    return along_arc((table[i, X], table[i, Y], table[i, YAW]), direction * past, table[i, BEND] * past)


@leaf_kernel
def steering_at(table: Floats, distance: float) -> float:
    i = station_before(table, distance)
    share = (distance - table[i, DISTANCE]) / (table[i + 1, DISTANCE] - table[i, DISTANCE])
    return table[i, STEERING] + min(max(share, 0.0), 1.0) * (table[i + 1, STEERING] - table[i, STEERING])


@leaf_kernel
def project(table: Floats, x: float, y: float, first: float, last: float) -> tuple[float, float]:
    """Return the distance along the leg, between `first` and `last`, that is nearest a point, and how near that is."""
    best, least = first, math.inf
    for i in range(station_before(table, first), station_before(table, last) + 1):
        dx, dy, length = table[i + 1, X] - table[i, X], table[i + 1, Y] - table[i, Y], table[i + 1, DISTANCE]
        share = ((x - table[i, X]) * dx + (y - table[i, Y]) * dy) / max(dx * dx + dy * dy, 1e-300)
        share = min(max(share, 0.0), 1.0)
        offset = norm(table[i, X] + share * dx - x, table[i, Y] + share * dy - y)
        if offset < least:
            best, least = table[i, DISTANCE] + share * (length - table[i, DISTANCE]), offset
    return best, least


@leaf_kernel
def survey(table: Floats, direction: float, body: Shapes, obstacles: Shapes, keep: float, found: Floats) -> None:
    """Lower each station's clearance and its free run with the wheels held, the columns of `found`, to the truth."""
    for i in range(len(table)):
        pose = table[i, X], table[i, Y], table[i, YAW]
        found[i, 0] = clearance(body, pose, obstacles, found[i, 0])
        run, gap = found[i, 1], min(keep, found[i, 0] / 2)
        found[i, 1] *= free_fraction(body, pose, direction * run, table[i, BEND] * run, obstacles, gap)


@leaf_kernel
def brake_ahead(table: Floats, braking: float) -> None:
    """Fill in ENTRY, for a stop at the end."""
    table[-1, ENTRY] = 0.0
    for i in range(len(table) - 2, -1, -1):
        run = table[i + 1, DISTANCE] - table[i, DISTANCE]
        table[i, ENTRY] = min(table[i, LIMIT], math.sqrt(table[i + 1, ENTRY] ** 2 + 2 * braking * run))
