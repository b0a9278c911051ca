"""A laser scan, and what each of its beams says."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polytope_dcbf_planner.arrays import Floats, Pose
from polytope_dcbf_planner.compiled import kernel, leaf_kernel
from polytope_dcbf_planner.geometry.distance import point_clearance
from polytope_dcbf_planner.geometry.motion import compose, norm, relative, wrap
from polytope_dcbf_planner.geometry.shapes import Shapes

UNSEEN, SILENT, PASSED, MET = range(4)  # what a scan says of a point; see `sightings`


class Scan(NamedTuple):
    """As in LaserScan. A range that is infinite, NaN, zero or out of range is no reading: open space, or a failure."""

    pose: Pose  # of the sensor, at the first beam
    angle_min: float
    angle_increment: float  # negative for a sensor that is upside down
    ranges: Floats
    range_min: float
    range_max: float
    motion: Pose = (0.0, 0.0, 0.0)  # the sensor's pose at the last beam, seen from that at the first


@leaf_kernel
def sensor_at(scan: Scan, beam: float) -> Pose:
    """Return where the sensor was at a beam, taking it to move along an arc."""
    share, (x, y, turn) = beam / max(len(scan.ranges) - 1, 1), scan.motion
    lag = (share - 1) * turn / 2
    part = (
        share * (x * math.cos(lag) - y * math.sin(lag)),
        share * (x * math.sin(lag) + y * math.cos(lag)),
        share * turn,
    )
    return compose(scan.pose, part)


@leaf_kernel
def is_reading(scan: Scan, distance: float) -> bool:
    return scan.range_min <= distance < scan.range_max and distance > 0


@kernel
def hits_of(scan: Scan, body: Shapes, body_pose: Pose, skin: float) -> Floats:
    """Return the points that the beams met, in their order, but for those on the body itself."""
    points, count = np.empty((len(scan.ranges), 2)), 0
    mount = relative(scan.pose, body_pose)
    for beam, distance in enumerate(scan.ranges):
        if is_reading(scan, distance):
            bearing = scan.angle_min + beam * scan.angle_increment
            seen = distance * math.cos(bearing), distance * math.sin(bearing), 0.0
            ahead, left, _ = compose(mount, seen)
            if point_clearance(ahead, left, body, skin) >= skin:
                points[count, 0], points[count, 1], _ = compose(sensor_at(scan, float(beam)), seen)
                count += 1
    return points[:count]


@kernel
def sightings(scan: Scan, points: Floats, depth: float) -> NDArray[np.int8]:
    """Return what the scan says of each point.

    PASSED: the beams on both sides went on by `depth` to a reading, one of them right through the point.
    SILENT: no beam near it ended at it or before it, but none proved it empty: something may be there yet.
    MET: a beam near it ended about there. UNSEEN: it is hidden, or out of view.
    """
    found, spacing, count = np.full(len(points), UNSEEN, np.int8), abs(scan.angle_increment), len(scan.ranges)
    all_round = (count + 0.5) * spacing > 2 * math.pi
    for i in range(len(points)):
        beam, distance = _beam_towards(scan, points[i, 0], points[i, 1])
        first = math.floor(beam)
        if not (scan.range_min + depth < distance < scan.range_max - depth and (all_round or 0 <= first < count - 1)):
            continue
        before, after = scan.ranges[first % count], scan.ranges[(first + 1) % count]
        through = min(beam - first, first + 1 - beam) * spacing * distance < depth
        if through and is_reading(scan, before) and is_reading(scan, after) and min(before, after) > distance + depth:
            found[i] = PASSED
            continue
        found[i] = _nearby(scan, first, 1 + min(int(2 * depth / (distance * spacing)), 30), all_round, distance, depth)
    return found


@leaf_kernel
def _nearby(scan: Scan, first: int, wider: int, all_round: bool, distance: float, depth: float) -> int:
    """Judge a point by the beams about it. The thin shadow of a mast hides nothing, if beams pass on both sides."""
    hidden, before, after = False, False, False
    for near in range(first - wider, first + wider + 2):
        reading = scan.ranges[near % len(scan.ranges)] if all_round or 0 <= near < len(scan.ranges) else math.inf
        if reading > distance + depth:
            before, after = before or near <= first, after or near > first
        elif reading > max(distance - 2 * depth, 0.0):
            return MET
        else:
            hidden |= reading > 0 or reading == -math.inf
    return UNSEEN if hidden and not (before and after) else SILENT


@leaf_kernel
def _beam_towards(scan: Scan, x: float, y: float) -> tuple[float, float]:
    """Return the beam, with its fraction, that pointed at a point, and the point's distance then."""
    middle = beam = (len(scan.ranges) - 1) / 2
    distance = 0.0
    for _ in range(3 if scan.motion != (0.0, 0.0, 0.0) else 1):
        ahead, left, _ = relative((x, y, 0.0), sensor_at(scan, beam))
        turned = wrap(math.atan2(left, ahead) - scan.angle_min - middle * scan.angle_increment)
        beam, distance = middle + turned / scan.angle_increment, norm(ahead, left)
    return beam, distance
