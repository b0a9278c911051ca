"""Where the car joins a path, and whether a new path is only the old one again."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from polytope_dcbf_planner.arrays import Floats, Pose
from polytope_dcbf_planner.control.following.guide import SHORTEST_LEG, Guide
from polytope_dcbf_planner.control.following.way import (
    ALONG,
    CURVATURE,
    LENGTH,
    YAW,
    chained,
    cusps_of,
    node_at,
    nodes_at,
    offsets_from,
    pose_of,
    wrapped,
)
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.path import Goal

_AS_NEAR = 0.3  # wheelbases; places that differ by less in their distance from the car are as near as each other
_RUN_UP = 0.25  # the share of a lap that counts as lying behind its line
_MOST_SAMPLES = 2000


class Bookmark(NamedTuple):
    """How far the car had got with its last path."""

    goal: Goal
    remaining: float


def joined(guide: Guide, robot: Robot, pose: Pose, bookmark: Bookmark | None) -> tuple[Guide, float]:
    """Return the guide as it is to be driven, and the place along it from which to drive."""
    way = guide.way
    if len(way) < 2:
        return guide, 0.0
    places, misses = _passes(way, robot, pose)
    length = way[-1, ALONG]
    if bookmark and same_goal(bookmark.goal, guide.goal, robot):
        place = places[np.argmin(np.abs(length - places - bookmark.remaining) + 4 * misses)]
        if bookmark.remaining - (length - place) > (1 - _RUN_UP) * length and _is_lap(way, robot):
            return _with_run_up(guide), place
        return guide, _past_any_stub(way, robot, pose, place)
    place, from_start = places[0], math.dist(pose[:2], way[0, :2])
    if place > (1 - _RUN_UP) * length and _is_lap(way, robot):
        return _with_run_up(guide), place
    if from_start < 2 * robot.wheelbase and place > math.pi * (from_start + robot.wheelbase):
        return guide, 0.0  # the path comes by again later, nearer than its start
    return guide, _past_any_stub(way, robot, pose, place)


def same_goal(first: Goal, second: Goal, robot: Robot) -> bool:
    return math.dist(first[:2], second[:2]) < robot.wheelbase


def says_the_same(old: Floats, new: Floats, robot: Robot, gear: float, leeway: float) -> bool:
    """Whether the rest of a new path is that of the old to within `leeway`, but for manoeuvres that are no better.

    A planner that starts afresh each second picks among equal manoeuvres by chance, and adds a loop for a car that is
    a little off its line. A car that obeyed each would dither.
    """
    if min(len(old), len(new)) < 2:
        return len(old) < 2 and leeway > math.dist(old[0, :2], new[0, :2])
    lengths, radius = [np.ptp(way[:, ALONG]) for way in (old, new)], 1 / robot.max_curvature
    turning_room, longer = math.pi * radius + robot.reach, lengths[1] - lengths[0]
    if lengths[1] < 0.7 * lengths[0] - robot.wheelbase:
        return False
    places = [each[:, :2] for way in (old, new) for each in (way[:1][gear * way[:1, LENGTH] < 0], cusps_of(way))]
    if longer > radius and lengths[0] < (3 if longer > math.pi * radius else 1) * turning_room:
        places += [way[:, :2] for way in (old[:: len(old) // 4 + 1], old[-1:])]
    manoeuvres = shapely.multipoints(np.vstack(places))
    if abs(longer) > 0.05 * lengths[0] + (robot.wheelbase if manoeuvres.is_empty else 3 * turning_room):
        return False
    for way, other, length in ((old, new, lengths[0]), (new, old, lengths[1])):
        count = int(min(2 * length / robot.wheelbase, _MOST_SAMPLES)) + 2
        points = shapely.points(nodes_at(way, np.linspace(way[0, ALONG], way[-1, ALONG], count), ALONG)[:, :2])
        line = shapely.LineString(other[:, :2])
        shapely.prepare(line)
        if not shapely.dwithin(manoeuvres, points[~shapely.dwithin(line, points, leeway)], turning_room).all():
            return False
    return True


def _passes(way: Floats, robot: Robot, pose: Pose) -> tuple[Floats, Floats]:
    """Return, in order, each place where the way comes about as near the car's pose as it ever does, and how near."""
    shares, offsets = offsets_from(way, pose[0], pose[1])
    headings = way[:-1, YAW] + shares * way[:-1, LENGTH] * way[:-1, CURVATURE]
    misses = offsets + robot.wheelbase / 2 * (np.abs(wrapped(headings - pose[2])) - math.pi / 4).clip(0)
    near = np.flatnonzero(misses <= misses.min() + _AS_NEAR * robot.wheelbase)
    apart = (np.diff(near) > 1) | (np.diff(np.sign(way[near, LENGTH])) != 0)
    best = [run[np.argmin(misses[run])] for run in np.split(near, np.flatnonzero(apart) + 1)]
    if offsets[0] < 1e-3 * robot.wheelbase and near[0] == 0:  # a plan from the car's own pose
        best[0] = 0
    return (way[:-1, ALONG] + shares * np.abs(way[:-1, LENGTH]))[best], misses[best]


def _past_any_stub(way: Floats, robot: Robot, pose: Pose, place: float) -> float:
    """Skip a short leg if the next one comes back through the car's pose."""
    cusps = cusps_of(way)[:, ALONG]
    stub = cusps[cusps > place].min(initial=math.inf) - place
    if stub < 2 * SHORTEST_LEG * robot.wheelbase and place + 2 * stub < way[-1, ALONG]:
        x, y, yaw = pose_of(node_at(way, place + 2 * stub, ALONG))
        if math.dist((x, y), pose[:2]) + robot.reach * abs(math.remainder(yaw - pose[2], math.tau)) < stub / 10:
            return place + 2 * stub
    return place


def _is_lap(way: Floats, robot: Robot) -> bool:
    closed = math.dist(way[0, :2], way[-1, :2]) < robot.wheelbase and math.cos(way[0, YAW] - way[-2, YAW]) > -0.5
    return closed and way[-1, ALONG] > math.tau / robot.max_curvature and not len(cusps_of(way))


def _with_run_up(guide: Guide) -> Guide:
    """Return a lap twice over, for a car that stands behind the line."""
    way, length = guide.way, guide.way[-1, ALONG]
    twice = chained(way, way)
    twice[len(way) - 1 :, ALONG] = way[:, ALONG] + length
    speeds = None if guide.speeds is None else np.hstack([guide.speeds, guide.speeds + np.array([[length], [0.0]])])
    closes = np.allclose(way[0, :2], way[-1, :2], rtol=0, atol=1e-6) and math.cos(way[0, YAW] - way[-1, YAW]) > 1 - 1e-9
    return guide._replace(way=twice, speeds=speeds, drivable=guide.drivable and closes)
