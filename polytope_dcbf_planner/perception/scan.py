"""A laser scan, and what each of its beams says."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polytope_dcbf_planner.common.arrays import YAW, Floats, Ints, Pose, X, Y
from polytope_dcbf_planner.geometry.distance import COS, SIN, Frame, frame_of, point_clearance
from polytope_dcbf_planner.geometry.motion import compose, norm, part_of, relative
from polytope_dcbf_planner.geometry.shapes import Shapes, reach_of
from polytope_dcbf_planner.jit.kernels import direct, inline_kernel, kernel

UNSEEN, SILENT, PASSED, MET = range(4)  # what a scan says of a point; see `sightings`
WIDEST_SEARCH = 30  # beams to each side of a point; only one that is very near the sensor subtends more
_PLACINGS = 3  # passes in seeking the beam that a moving sensor aimed at a point; each is some ten times nearer


class Scan(NamedTuple):
    """As in LaserScan. A range that is infinite, NaN, zero or out of range is no reading: open space, or a failure."""

    pose: Pose  # of the sensor, at the first beam
    angle_min: float
    angle_increment: float  # negative for a sensor that is upside down
    ranges: Floats
    range_min: float
    range_max: float
    motion: Pose = (0.0, 0.0, 0.0)  # the sensor's pose at the last beam, seen from that at the first


def middle_pose(scan: Scan) -> Pose:
    """Return where the sensor was halfway through a scan, taking it to move along an arc."""
    return compose(scan.pose, part_of(scan.motion, len(scan.ranges) / 2 / max(len(scan.ranges) - 1, 1)))


@kernel
def frames_of(scan: Scan) -> Floats:
    """Return the sensor's frame at each beam, as `part_of` places it; just one if it stood still."""
    x, y, turn = scan.motion
    frames = np.empty((1 if x == y == turn == 0 else len(scan.ranges), 4))
    step = 1 / max(len(scan.ranges) - 1, 1)
    # The chord to each beam's pose swings at half the rate of the heading. Turning both in steps spares the sines.
    chord_x, chord_y = out_of(frame_of((0.0, 0.0, scan.pose[YAW] - turn / 2)), x, y)
    swing, spin = frame_of((0.0, 0.0, step * turn / 2)), frame_of((0.0, 0.0, step * turn))
    cos, sin = math.cos(scan.pose[YAW]), math.sin(scan.pose[YAW])
    for beam in range(len(frames)):
        frames[beam, X], frames[beam, Y] = scan.pose[X] + beam * step * chord_x, scan.pose[Y] + beam * step * chord_y
        frames[beam, COS], frames[beam, SIN] = cos, sin
        chord_x, chord_y = out_of(swing, chord_x, chord_y)
        cos, sin = out_of(spin, cos, sin)
    return frames


@inline_kernel
def frame_at(frames: Floats, beam: int) -> Frame:
    row = min(max(beam, 0), len(frames) - 1)
    return frames[row, X], frames[row, Y], frames[row, COS], frames[row, SIN]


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
    for beam in range(len(scan.ranges)):
        if is_reading(scan, scan.ranges[beam]):
            beams[count], count = beam, count + 1
    return beams[:count]


@direct
@kernel
def beams_past_body(scan: Scan, body: Shapes, body_pose: Pose, skin: float) -> Ints:
    """Return the beams that have a reading, but for those that end within `skin` of the body itself."""
    beams, count = reading_beams(scan), 0
    mount = frame_of(relative(scan.pose, body_pose))
    reach = reach_of(body) + skin + norm(mount[X], mount[Y])
    for beam in beams:
        distance, bearing = scan.ranges[beam], scan.angle_min + beam * scan.angle_increment
        if distance < reach:
            ahead, left = out_of(mount, distance * math.cos(bearing), distance * math.sin(bearing))
            if point_clearance(ahead, left, body, skin) < skin:
                continue
        beams[count], count = beam, count + 1
    return beams[:count]


@direct
@kernel
def points_of(scan: Scan, beams: Ints) -> Floats:
    """Return where some beams, in rising order, ended, each placed by the sensor's pose as it fired."""
    points, frames = np.empty((len(beams), 2)), frames_of(scan)
    cos, sin = math.cos(scan.angle_min), math.sin(scan.angle_min)
    step, aimed = frame_of((0.0, 0.0, scan.angle_increment)), 0
    for i in range(len(beams)):
        while aimed < beams[i]:
            cos, sin = out_of(step, cos, sin)
            aimed += 1
        distance = scan.ranges[aimed]
        points[i, X], points[i, Y] = out_of(frame_at(frames, aimed), distance * cos, distance * sin)
    return points


def sightings(scan: Scan, points: Floats, depth: float) -> NDArray[np.int8]:
    """Return what the scan says of each point; see `sightings_of`."""
    return sightings_of(plain(scan), np.ascontiguousarray(points, float), np.arange(len(points)), depth)


def plain(scan: Scan) -> Scan:
    """Return a copy of a scan, with the types that the kernels are compiled for."""
    x, y, yaw = map(float, scan.pose)
    dx, dy, turn = map(float, scan.motion)
    ranges, angles = np.array(scan.ranges, float), (float(scan.angle_min), float(scan.angle_increment))
    return Scan((x, y, yaw), *angles, ranges, float(scan.range_min), float(scan.range_max), (dx, dy, turn))


@direct
@kernel
def sightings_of(scan: Scan, points: Floats, which: Ints, depth: float) -> NDArray[np.int8]:
    """Return what the scan says of some of the points.

    PASSED: the beams on both sides went on by `depth` to a reading, one of them right through the point.
    SILENT: no beam near it ended at it or before it, but none proved it empty: something may be there yet.
    MET: a beam near it ended about there. UNSEEN: it is hidden, or out of view.
    """
    found = np.full(len(which), UNSEEN, np.int8)
    spacing, count = abs(scan.angle_increment), len(scan.ranges)
    all_round, frames = is_all_round(scan), frames_of(scan)
    beams, distances = beams_towards(scan, frames, points, which)
    for i in range(len(which)):
        beam, distance = beams[i], distances[i]
        first = math.floor(beam)
        if not (scan.range_min + depth < distance < scan.range_max - depth and (all_round or 0 <= first < count - 1)):
            continue
        before, after = range_of(scan, first), range_of(scan, first + 1)
        through = min(beam - first, first + 1 - beam) * spacing * distance < depth
        if through and is_reading(scan, before) and is_reading(scan, after) and min(before, after) > distance + depth:
            found[i] = PASSED
        elif max(distance - 2 * depth, 0.0) < before <= distance + depth:
            found[i] = MET
        else:
            wider = 1 + min(int(2 * depth / (distance * spacing)), WIDEST_SEARCH)
            found[i] = _nearby(scan, first, wider, all_round, distance, depth)
    return found


@inline_kernel
def _nearby(scan: Scan, first: int, wider: int, all_round: bool, distance: float, depth: float) -> int:
    """Judge a point by the beams about it. The thin shadow of a mast hides nothing, if beams pass on both sides."""
    met = hidden = before = after = False
    nearest, furthest = max(distance - 2 * depth, 0.0), distance + depth
    for near in range(first - wider, first + wider + 2):  # with & and |, since branches on noisy ranges are slow
        reading = range_of(scan, near) if all_round or 0 <= near < len(scan.ranges) else math.inf
        before |= (reading > furthest) & (near <= first)
        after |= (reading > furthest) & (near > first)
        met |= (reading > nearest) & (reading <= furthest)
        hidden |= ((reading > 0) & (reading <= nearest)) | (reading == -math.inf)
    if met:
        return MET
    return UNSEEN if hidden and not (before and after) else SILENT


@kernel
def beams_towards(scan: Scan, frames: Floats, points: Floats, which: Ints) -> tuple[Floats, Floats]:
    """Return the beam, with its fraction, that pointed at each of some points, and the point's distance then."""
    middle, per_radian = (len(scan.ranges) - 1) / 2, 1 / scan.angle_increment
    ahead, left = np.empty(len(which)), np.empty(len(which))
    beams, distances = np.empty(len(which)), np.empty(len(which))
    for placing in range(1 if len(frames) == 1 else _PLACINGS):
        for i in range(len(which)):
            x, y, cos, sin = frame_at(frames, int((beams[i] if placing else middle) + 0.5))
            dx, dy = points[which[i], X] - x, points[which[i], Y] - y
            ahead[i], left[i] = cos * dx + sin * dy, cos * dy - sin * dx
        for i in range(len(which)):  # by itself, this loop takes several points at once
            turned = bearing_of(ahead[i], left[i]) - scan.angle_min - middle * scan.angle_increment
            turned -= 2 * math.pi * np.floor(turned / (2 * math.pi) + 0.5)
            beams[i], distances[i] = middle + turned * per_radian, norm(ahead[i], left[i])
    return beams, distances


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
