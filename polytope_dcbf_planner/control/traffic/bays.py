"""Meeting a mover head-on in a single lane: whether there is room to pass, and if not, who pulls in where.

Two cars that follow this rule agree without talking. A bay between them is for the one that is nearer to it. With none
between them, the one whose bay behind is nearer backs up.
"""

import math
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import LENGTH, YAW, Bools, Floats, X, Y
from polytope_dcbf_planner.control.following.corridor import free_shifts
from polytope_dcbf_planner.control.following.curve import ALONG_PATH, cusps_of, nodes_at
from polytope_dcbf_planner.control.traffic.boxes import AT_X, AT_Y, COS, GO_X, GO_Y, LONG, ROUNDING, SIN, WIDE
from polytope_dcbf_planner.geometry.motion import compose
from polytope_dcbf_planner.geometry.shapes import Shapes, pack
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.path import Goal

_PASSING_ROOM = 3.0  # reaches each way from where two would meet, for which it must be wide to pass on the move
_RUN_IN = 2.0  # reaches into a long bay at which the car stops
_TIE = 0.5  # reaches; of two cars that are as near a bay as this, the one that has it on its own side takes it
_TOO_LATE = 2.0  # s; a car backs up, though the other should, for one that keeps coming and is this near
_COURSE_TIME = 2.0  # s for which a mover is taken to go straight on, to see whether it keeps to the lane


class Lane(NamedTuple):
    """Poses along the path, before and behind the car."""

    places: Floats  # (n,) m ahead of the car's rear axle
    poses: Floats  # (n, 3)


class Oncoming(NamedTuple):
    """A mover, in the lane's terms."""

    point: tuple[float, float]  # its centre
    velocity: tuple[float, float]
    place: float
    offset: float  # m to the left
    closing: float  # m/s along the lane, towards the car
    crossing: float  # m/s across it, either way
    half_length: float
    half_width: float


class Bay(NamedTuple):
    """Where the car could wait while a mover passes."""

    goal: Goal
    first: float  # the places between which the whole body fits in it
    last: float
    side: float  # 1 on the left, -1 on the right


class Meeting(NamedTuple):
    """What the car is to do about a mover that it cannot pass."""

    bay: Bay | None = None  # to pull into
    hold_at: float = math.inf  # or else the place to stop short of, so that the other can


def lane_of(curve: Floats, here: float, robot: Robot, extent: float) -> Lane | None:
    """`here` is the car's place along a parsed path. Before its start, the lane runs straight on backwards."""
    cusps = cusps_of(curve)[:, ALONG_PATH]
    first = max(cusps[cusps <= here].max(initial=curve[0, ALONG_PATH]), here - extent)
    last = min(cusps[cusps > here].min(initial=curve[-1, ALONG_PATH]), here + extent)
    places = np.arange(-extent, last - here, robot.half_width)
    nodes = nodes_at(curve, np.maximum(here + places, first), ALONG_PATH)
    if len(curve) < 2 or not len(nodes) or nodes[-1, LENGTH] <= 0:
        return None
    before = np.minimum(here + places - first, 0.0)
    nodes[:, X] += before * np.cos(nodes[:, YAW])
    nodes[:, Y] += before * np.sin(nodes[:, YAW])
    return Lane(places, np.ascontiguousarray(nodes[:, : YAW + 1]))


def in_lane(lane: Lane, boxes: Floats) -> list[Oncoming]:
    """Describe each mover from the pose of the lane that is nearest to it."""
    centres = boxes[:, AT_X] + 1j * boxes[:, AT_Y]
    nearest = np.abs(centres[:, None] - (lane.poses[:, X] + 1j * lane.poses[:, Y])).argmin(axis=1)
    poses = lane.poses[nearest]
    turn = np.exp(-1j * poses[:, YAW])
    seen, axis = (centres - poses[:, X] - 1j * poses[:, Y]) * turn, (boxes[:, COS] + 1j * boxes[:, SIN]) * turn
    cos, sin, velocity = np.abs(axis.real), np.abs(axis.imag), (boxes[:, GO_X] + 1j * boxes[:, GO_Y]) * turn
    columns = (
        lane.places[nearest] + seen.real,
        seen.imag,
        -velocity.real,
        np.abs(velocity.imag),
        cos * boxes[:, LONG] + sin * boxes[:, WIDE] + boxes[:, ROUNDING],
        sin * boxes[:, LONG] + cos * boxes[:, WIDE] + boxes[:, ROUNDING],
    )
    rows = np.column_stack([boxes[:, [AT_X, AT_Y, GO_X, GO_Y]], *columns]).tolist()
    return [Oncoming((x, y), (vx, vy), *rest) for x, y, vx, vy, *rest in rows]


def goes_its_own_way(other: Oncoming, lane: Lane, obstacles: Shapes, beside: float) -> bool:
    """Whether its straight course leaves the lane over free ground. Between walls, it would have to turn with the lane.

    A mover whose centre is `beside` the lane's middle, or further off, is out of it.
    """
    (vx, vy), run = other.velocity, _COURSE_TIME * np.array(other.velocity)
    if np.hypot(*(lane.poses[:, :2] - other.point - run).T).min() < beside:
        return False
    # `free_shifts` slides a shape to its left, so this pose has the course on its left.
    course_on_its_left, length = np.array([[*other.point, math.atan2(-vx, vy)]]), math.hypot(*run)
    core = pack([other.half_width / 2 * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])])
    return bool(free_shifts(core, course_on_its_left, obstacles, length)[0] >= length)


def meeting_with(
    other: Oncoming, lane: Lane, robot: Robot, obstacles: Shapes, gap: float, cruise: float, side: float
) -> Meeting | None:
    """Return None if there is room to pass. `gap` is wanted on each side of each, and `side` is the one to keep to."""
    needed = 2 * other.half_width + 3 * gap  # beside the car's own width
    left, right = (
        free_shifts(robot.body, lane.poses, obstacles, sign * 2 * (needed + robot.half_width)) for sign in (1, -1)
    )
    wide, closing = left - right >= needed, max(other.closing, 0.0)
    apart = np.abs(lane.places - other.place * cruise / (cruise + closing))
    passing = apart <= (_PASSING_ROOM * robot.reach if closing else robot.half_width)
    # A mover leaves stray hits on the path, beside it and behind it. They say nothing of the lane's width.
    in_its_wake = (lane.places + robot.reach > other.place - other.half_length) & (closing > 0)
    blocked = left == right  # the body touches something there, and so has no room on either side
    if wide[passing & ~blocked & ~in_its_wake].all():
        return None
    bays = _bays(lane, robot, wide, (left, right), other, gap)
    rear_and_front = robot.body.boxes[1, X] + robot.body.boxes[1, X + 2]
    its_axle = other.place - rear_and_front / 2  # where a car like this one would be, were it turned round
    for bay in (each for each in bays if each.last >= 0 and each.first < its_axle):
        head_start = _TIE * robot.reach * bay.side * (side or -1.0)
        if bay.first < its_axle - bay.last + head_start:
            return Meeting(bay)
        return Meeting(None, bay.first - 2 * robot.reach)
    behind = max((each for each in bays if each.last < 0), key=lambda each: each.last, default=None)
    beyond = min((each.first - its_axle for each in bays if each.first >= its_axle), default=math.inf)
    bearing_down = closing and other.place - other.half_length - robot.reach < _TOO_LATE * closing + robot.reach
    return Meeting(behind) if behind and (-behind.last < beyond or bearing_down) else Meeting()


def _bays(
    lane: Lane, robot: Robot, wide: Bools, shifts: tuple[Floats, Floats], other: Oncoming, gap: float
) -> list[Bay]:
    """Return one for each run of the lane that is wide enough, in order."""
    bays, indices = [], np.flatnonzero(wide)
    for run in np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1) if len(indices) else ():
        first, last = lane.places[run[[0, -1]]]
        depth = min((last - first) / 2, _RUN_IN * robot.reach)
        place = min(max(_RUN_IN * robot.reach, first + depth), last - depth)
        i = run[np.abs(lane.places[run] - place).argmin()]
        left, right = (each[i] - np.sign(each[i]) * gap for each in shifts)
        clear = other.half_width + robot.half_width + 2 * gap  # of the other's course, if the bay is that deep
        side = 1.0 if left - other.offset > other.offset - right else -1.0
        shift = min(left, other.offset + clear) if side > 0 else max(right, other.offset - clear)
        bays.append(Bay(Goal(*compose(tuple(lane.poses[i]), (0.0, shift, 0.0))), first, last, side))
    return bays
