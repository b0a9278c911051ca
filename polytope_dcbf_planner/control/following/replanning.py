"""Whether a new path asks for anything that the present reference path does not already do."""

import math

import numpy as np
import shapely

from polytope_dcbf_planner.common.arrays import LENGTH, Floats
from polytope_dcbf_planner.control.following.curve import (
    ALONG_PATH,
    between,
    cusps_of,
    node_at,
    nodes_at,
)
from polytope_dcbf_planner.control.following.parsing import ParsedPath
from polytope_dcbf_planner.control.following.reference_path import ReferencePath, Situation
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.robot import Robot

_PLANNING_TIME = 0.5  # s that another planner may take, while the car drives on from the pose that it planned from
_SAME_PLACE = 0.1  # wheelbases by which two paths may differ, if the new one was not planned from the car's pose
_SAME_END = 0.8  # of the goal's tolerances
_SAME_SPEED = 0.04  # the share by which the squares of two speeds may differ
_BETTER = 0.7  # a new path whose rest is shorter than this share of the old one's is always taken
_SAME_LENGTH = 0.05  # the share by which their lengths may differ, besides that of any manoeuvres
_MOST_SAMPLES = 2000


def still_serves(
    old: ReferencePath, new: ParsedPath, along: float, now: Situation, robot: Robot, given: Parameters
) -> bool:
    """`along` is the place on the new path at which the car would join it."""
    if old.is_blocked or not (_same_end(old.parsed, new, given) and _same_speeds(old.parsed, new, along)):
        return False
    here, leeway = node_at(old.curve, now.arc_length), _SAME_PLACE * robot.wheelbase
    if is_replanned(old, new, now, robot, given):
        # A planner that sees an obstacle late backs up to pass it, though the car is already steering round.
        backs_up = len(cusps_of(new.curve)) and not len(cusps_of(between(old.curve, now.arc_length, math.inf)))
        leeway = max(leeway, min(math.inf if backs_up else 2 * robot.half_width, given.max_deviation))
    old_rest = between(old.parsed.curve, here[ALONG_PATH], math.inf, ALONG_PATH)
    return _says_the_same(
        old_rest, between(new.curve, along, math.inf, ALONG_PATH), robot, np.sign(here[LENGTH]), leeway
    )


def is_replanned(old: ReferencePath, new: ParsedPath, now: Situation, robot: Robot, given: Parameters) -> bool:
    """Whether a path was planned afresh, from where the car lately was to the same end."""
    near = robot.wheelbase + abs(now.state.speed) * _PLANNING_TIME
    return math.dist(new.curve[0, :2], now.state[:2]) < near and _same_end(old.parsed, new, given)


def _same_end(old: ParsedPath, new: ParsedPath, given: Parameters) -> bool:
    alike, end = (old.goal.yaw is None) == (new.goal.yaw is None), (new.goal.x, new.goal.y, new.goal.yaw or 0.0)
    return alike and old.goal.reached_by(end, _SAME_END * given.position_tolerance, _SAME_END * given.yaw_tolerance)


def _same_speeds(old: ParsedPath, new: ParsedPath, along: float) -> bool:
    if old.speeds is None or new.speeds is None:
        return old.speeds is new.speeds
    places, squares = new.speeds[:, new.speeds[0] >= along]
    on_the_old = places - new.curve[-1, ALONG_PATH] + old.curve[-1, ALONG_PATH]
    return bool(np.allclose(np.interp(on_the_old, *old.speeds), squares, rtol=_SAME_SPEED))


def _says_the_same(old: Floats, new: Floats, robot: Robot, gear: float, leeway: float) -> bool:
    """Whether the rest of a new path is that of the old to within `leeway`, but for manoeuvres that are no better.

    A planner that starts afresh each second picks among equal manoeuvres by chance, and adds a loop for a car that is
    a little off its path. A car that obeyed each would dither.
    """
    if min(len(old), len(new)) < 2:
        return len(old) < 2 and leeway > math.dist(old[0, :2], new[0, :2])
    lengths, radius = [np.ptp(curve[:, ALONG_PATH]) for curve in (old, new)], 1 / robot.max_curvature
    turning_room, longer = math.pi * radius + robot.reach, lengths[1] - lengths[0]
    if lengths[1] < _BETTER * lengths[0] - robot.wheelbase:
        return False
    places = [
        each[:, :2] for curve in (old, new) for each in (curve[:1][gear * curve[:1, LENGTH] < 0], cusps_of(curve))
    ]
    if longer > radius and lengths[0] < (3 if longer > math.pi * radius else 1) * turning_room:
        places += [curve[:, :2] for curve in (old[:: len(old) // 4 + 1], old[-1:])]
    manoeuvres = shapely.multipoints(np.vstack(places))
    if abs(longer) > _SAME_LENGTH * lengths[0] + (robot.wheelbase if manoeuvres.is_empty else 3 * turning_room):
        return False
    for curve, other, length in ((old, new, lengths[0]), (new, old, lengths[1])):
        count = int(min(2 * length / robot.wheelbase, _MOST_SAMPLES)) + 2
        points = shapely.points(
            nodes_at(curve, np.linspace(curve[0, ALONG_PATH], curve[-1, ALONG_PATH], count), ALONG_PATH)[:, :2]
        )
        polyline = shapely.LineString(other[:, :2])
        shapely.prepare(polyline)
        if not shapely.dwithin(manoeuvres, points[~shapely.dwithin(polyline, points, leeway)], turning_room).all():
            return False
    return True
