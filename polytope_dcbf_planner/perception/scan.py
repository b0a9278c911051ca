"""A laser scan, and what each of its beams says."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polytope_dcbf_planner.common.arrays import Floats, Ints, Pose, X, Y
from polytope_dcbf_planner.geometry.distance import COS, SIN, Frame, frame_of, point_clearance
from polytope_dcbf_planner.geometry.motion import compose, norm, part_of, relative
from polytope_dcbf_planner.geometry.shapes import Shapes, reach_of
from polytope_dcbf_planner.jit.kernels import inline_kernel, kernel, leaf_kernel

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
    return compose(scan.pose, part_of(scan.motion, beam / max(len(scan.ranges) - 1, 1)))


@kernel
def frames_of(scan: Scan) -> Floats:
    """Return the sensor's frame at each beam; just one if it stood still."""
    frames = np.empty((1 if scan.motion == (0.0, 0.0, 0.0) else len(scan.ranges), 4))
    for beam in range(len(frames)):
        frames[beam, 0], frames[beam, 1], frames[beam, 2], frames[beam, 3] = frame_of(sensor_at(scan, float(beam)))
    return frames


@inline_kernel
def frame_at(frames: Floats, beam: int) -> Frame:
    row = min(max(beam, 0), len(frames) - 1)
    return frames[row, 0], frames[row, 1], frames[row, 2], frames[row, 3]


@inline_kernel
def out_of(frame: Frame, x: float, y: float) -> tuple[float, float]:
    return frame[X] + frame[COS] * x - frame[SIN] * y, frame[Y] + frame[SIN] * x + frame[COS] * y


@inline_kernel
def is_all_round(scan: Scan) -> bool:
    return (len(scan.ranges) + 0.5) * abs(scan.angle_increment) > 2 * math.pi


@inline_kernel
def range_of(scan: Scan, beam: int) -> float:
    """The beams of a whole turn wrap round."""
    return scan.ranges[beam if 0 <= beam < len(scan.ranges) else beam % len(scan.ranges)]


@inline_kernel
def is_reading(scan: Scan, distance: float) -> bool:
    return scan.range_min <= distance < scan.range_max and distance > 0


@kernel
def reading_beams(scan: Scan) -> Ints:
    beams, count = np.empty(len(scan.ranges), np.int64), 0
    for beam, distance in enumerate(scan.ranges):
        beams[count] = beam
        count += is_reading(scan, distance)
    return beams[:count]


@kernel
def beams_past_body(scan: Scan, body: Shapes, body_pose: Pose, skin: float) -> Ints:
    """Return the beams that have a reading, but for those that end within `skin` of the body itself."""
    beams, count = reading_beams(scan), 0
    mount = frame_of(relative(scan.pose, body_pose))
    reach = reach_of(body) + skin + norm(mount[0], mount[1])
    for beam in beams:
        distance, bearing = scan.ranges[beam], scan.angle_min + beam * scan.angle_increment
        if distance < reach:
            ahead, left = out_of(mount, distance * math.cos(bearing), distance * math.sin(bearing))
            if point_clearance(ahead, left, body, skin) < skin:
                continue
        beams[count], count = beam, count + 1
    return beams[:count]


@kernel
def points_of(scan: Scan, beams: Ints) -> Floats:
    """Return where the beams ended, each placed by the sensor's pose as it fired."""
    points, frames = np.empty((len(beams), 2)), frames_of(scan)
    for i, beam in enumerate(beams):
        distance, bearing = scan.ranges[beam], scan.angle_min + beam * scan.angle_increment
        x, y = distance * math.cos(bearing), distance * math.sin(bearing)
        points[i, 0], points[i, 1] = out_of(frame_at(frames, beam), x, y)
    return points


@kernel
def sightings(scan: Scan, points: Floats, depth: float) -> NDArray[np.int8]:
    """Return what the scan says of each point.

    PASSED: the beams on both sides went on by `depth` to a reading, one of them right through the point.
    SILENT: no beam near it ended at it or before it, but none proved it empty: something may be there yet.
    MET: a beam near it ended about there. UNSEEN: it is hidden, or out of view.
    """
    found, spacing, count = np.full(len(points), UNSEEN, np.int8), abs(scan.angle_increment), len(scan.ranges)
    all_round, frames = is_all_round(scan), frames_of(scan)
    for i in range(len(points)):
        beam, distance = beam_towards(scan, frames, points[i, 0], points[i, 1])
        first = math.floor(beam)
        if not (scan.range_min + depth < distance < scan.range_max - depth and (all_round or 0 <= first < count - 1)):
            continue
        before, after = range_of(scan, first), range_of(scan, first + 1)
        through = min(beam - first, first + 1 - beam) * spacing * distance < depth
        if through and is_reading(scan, before) and is_reading(scan, after) and min(before, after) > distance + depth:
            found[i] = PASSED
            continue
        found[i] = _nearby(scan, first, 1 + min(int(2 * depth / (distance * spacing)), 30), all_round, distance, depth)
    return found


@inline_kernel
def _nearby(scan: Scan, first: int, wider: int, all_round: bool, distance: float, depth: float) -> int:
    """Judge a point by the beams about it. The thin shadow of a mast hides nothing, if beams pass on both sides."""
    hidden, before, after = False, False, False
    for near in range(first - wider, first + wider + 2):
        reading = range_of(scan, near) if all_round or 0 <= near < len(scan.ranges) else math.inf
        if reading > distance + depth:
            before, after = before or near <= first, after or near > first
        elif reading > max(distance - 2 * depth, 0.0):
            return MET
        else:
            hidden |= reading > 0 or reading == -math.inf
    return UNSEEN if hidden and not (before and after) else SILENT


@inline_kernel
def beam_towards(scan: Scan, frames: Floats, x: float, y: float) -> tuple[float, float]:
    """Return the beam, with its fraction, that pointed at a point, and the point's distance then."""
    middle = beam = (len(scan.ranges) - 1) / 2
    distance = 0.0
    for _ in range(3 if len(frames) > 1 else 1):
        at_x, at_y, cos, sin = frame_at(frames, int(beam + 0.5))
        ahead, left = cos * (x - at_x) + sin * (y - at_y), cos * (y - at_y) - sin * (x - at_x)
        turned = bearing_of(ahead, left) - scan.angle_min - middle * scan.angle_increment
        turned -= 2 * math.pi * math.floor(turned / (2 * math.pi) + 0.5)
        beam, distance = middle + turned / scan.angle_increment, math.sqrt(ahead * ahead + left * left)
    return beam, distance


@inline_kernel
def bearing_of(x: float, y: float) -> float:
    """atan2 to 2e-5 rad, in a third of the time, by Hastings' polynomial."""
    ratio = min(abs(x), abs(y)) / max(abs(x), abs(y), 1e-300)
    square = ratio * ratio
    angle = ratio * (
        0.9998660 + square * (-0.3302995 + square * (0.1801410 + square * (-0.0851330 + square * 0.0208351)))
    )
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)
