"""Where the car joins a path, and whether a new path is only the old one again."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from polytope_dcbf_planner.common.arrays import CURVATURE, LENGTH, YAW, Floats, Pose
from polytope_dcbf_planner.control.following.curve import (
    ALONG_PATH,
    chained,
    cusps_of,
    node_at,
    nodes_at,
    offsets_from,
    pose_of,
    wrapped,
)
from polytope_dcbf_planner.control.following.parsing import SHORTEST_LEG, ParsedPath
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.path import Goal

_AS_NEAR = 0.3  # wheelbases; places that differ by less in their distance from the car are as near as each other
_RUN_UP = 0.25  # the share of a lap that counts as lying behind its line
_MOST_SAMPLES = 2000


class Bookmark(NamedTuple):
    """How far the car had got with its last path."""

    goal: Goal
    remaining: float


def joined(parsed: ParsedPath, robot: Robot, pose: Pose, bookmark: Bookmark | None) -> tuple[ParsedPath, float]:
    """Return the parsed path as it is to be driven, and the place along it from which to drive."""
    curve = parsed.curve
    if len(curve) < 2:
        return parsed, 0.0
    places, misses = _passes(curve, robot, pose)
    length = curve[-1, ALONG_PATH]
    if bookmark and same_goal(bookmark.goal, parsed.goal, robot):
        place = places[np.argmin(np.abs(length - places - bookmark.remaining) + 4 * misses)]
        if bookmark.remaining - (length - place) > (1 - _RUN_UP) * length and _is_lap(curve, robot):
            return _with_run_up(parsed), place
        return parsed, _past_any_stub(curve, robot, pose, place)
    place, from_start = places[0], math.dist(pose[:2], curve[0, :2])
    if place > (1 - _RUN_UP) * length and _is_lap(curve, robot):
        return _with_run_up(parsed), place
    if from_start < 2 * robot.wheelbase and place > math.pi * (from_start + robot.wheelbase):
        return parsed, 0.0  # the path comes by again later, nearer than its start
    return parsed, _past_any_stub(curve, robot, pose, place)


def same_goal(first: Goal, second: Goal, robot: Robot) -> bool:
    return math.dist(first[:2], second[:2]) < robot.wheelbase


def says_the_same(old: Floats, new: Floats, robot: Robot, gear: float, leeway: float) -> bool:
    """Whether the rest of a new path is that of the old to within `leeway`, but for manoeuvres that are no better.

    A planner that starts afresh each second picks among equal manoeuvres by chance, and adds a loop for a car that is
    a little off its line. A car that obeyed each would dither.
    """
    if min(len(old), len(new)) < 2:
        return len(old) < 2 and leeway > math.dist(old[0, :2], new[0, :2])
    lengths, radius = [np.ptp(curve[:, ALONG_PATH]) for curve in (old, new)], 1 / robot.max_curvature
    turning_room, longer = math.pi * radius + robot.reach, lengths[1] - lengths[0]
    if lengths[1] < 0.7 * lengths[0] - robot.wheelbase:
        return False
    places = [
        each[:, :2] for curve in (old, new) for each in (curve[:1][gear * curve[:1, LENGTH] < 0], cusps_of(curve))
    ]
    if longer > radius and lengths[0] < (3 if longer > math.pi * radius else 1) * turning_room:
        places += [curve[:, :2] for curve in (old[:: len(old) // 4 + 1], old[-1:])]
    manoeuvres = shapely.multipoints(np.vstack(places))
    if abs(longer) > 0.05 * lengths[0] + (robot.wheelbase if manoeuvres.is_empty else 3 * turning_room):
        return False
    for curve, other, length in ((old, new, lengths[0]), (new, old, lengths[1])):
        count = int(min(2 * length / robot.wheelbase, _MOST_SAMPLES)) + 2
        points = shapely.points(
            nodes_at(curve, np.linspace(curve[0, ALONG_PATH], curve[-1, ALONG_PATH], count), ALONG_PATH)[:, :2]
        )
        line = shapely.LineString(other[:, :2])
        shapely.prepare(line)
        if not shapely.dwithin(manoeuvres, points[~shapely.dwithin(line, points, leeway)], turning_room).all():
            return False
    return True


def _passes(curve: Floats, robot: Robot, pose: Pose) -> tuple[Floats, Floats]:
    """Return, in order, each place where the curve comes about as near the car's pose as it ever does, and how near."""
    shares, offsets = offsets_from(curve, pose[0], pose[1])
    headings = curve[:-1, YAW] + shares * curve[:-1, LENGTH] * curve[:-1, CURVATURE]
    misses = offsets + robot.wheelbase / 2 * (np.abs(wrapped(headings - pose[2])) - math.pi / 4).clip(0)
    near = np.flatnonzero(misses <= misses.min() + _AS_NEAR * robot.wheelbase)
    apart = (np.diff(near) > 1) | (np.diff(np.sign(curve[near, LENGTH])) != 0)
    best = [run[np.argmin(misses[run])] for run in np.split(near, np.flatnonzero(apart) + 1)]
    if offsets[0] < 1e-3 * robot.wheelbase and near[0] == 0:  # a plan from the car's own pose
        best[0] = 0
    return (curve[:-1, ALONG_PATH] + shares * np.abs(curve[:-1, LENGTH]))[best], misses[best]


def _past_any_stub(curve: Floats, robot: Robot, pose: Pose, place: float) -> float:
    """Skip a short segment if the next one comes back through the car's pose."""
    cusps = cusps_of(curve)[:, ALONG_PATH]
    stub = cusps[cusps > place].min(initial=math.inf) - place
    if stub < 2 * SHORTEST_LEG * robot.wheelbase and place + 2 * stub < curve[-1, ALONG_PATH]:
        x, y, yaw = pose_of(node_at(curve, place + 2 * stub, ALONG_PATH))
        if math.dist((x, y), pose[:2]) + robot.reach * abs(math.remainder(yaw - pose[2], math.tau)) < stub / 10:
            return place + 2 * stub
    return place


def _is_lap(curve: Floats, robot: Robot) -> bool:
    closed = (
        math.dist(curve[0, :2], curve[-1, :2]) < robot.wheelbase and math.cos(curve[0, YAW] - curve[-2, YAW]) > -0.5
    )
    return closed and curve[-1, ALONG_PATH] > math.tau / robot.max_curvature and not len(cusps_of(curve))


def _with_run_up(parsed: ParsedPath) -> ParsedPath:
    """Return a lap twice over, for a car that stands behind the line."""
    curve, length = parsed.curve, parsed.curve[-1, ALONG_PATH]
    twice = chained(curve, curve)
    twice[len(curve) - 1 :, ALONG_PATH] = curve[:, ALONG_PATH] + length
    speeds = None if parsed.speeds is None else np.hstack([parsed.speeds, parsed.speeds + np.array([[length], [0.0]])])
    closes = (
        np.allclose(curve[0, :2], curve[-1, :2], rtol=0, atol=1e-6)
        and math.cos(curve[0, YAW] - curve[-1, YAW]) > 1 - 1e-9
    )
    return parsed._replace(curve=twice, speeds=speeds, drivable=parsed.drivable and closes)
