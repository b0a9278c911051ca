"""Where the car joins a path."""

import math
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import CURVATURE, LENGTH, YAW, Floats, Pose
from polytope_dcbf_planner.control.following.curve import (
    ALONG_PATH,
    chained,
    cusps_of,
    node_at,
    offsets_from,
    pose_of,
    wrapped,
)
from polytope_dcbf_planner.control.following.parsing import SHORTEST_SEGMENT, ParsedPath
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.path import Goal

_AS_NEAR = 0.3  # wheelbases; places that differ by less in their distance from the car are as near as each other
_RUN_UP = 0.25  # the share of a lap that counts as lying behind its line
_OWN_POSE = 1e-3  # wheelbases; a path that begins this near the car was planned from its pose
_RETRACES = 0.1  # of a stub's length, within which the next segment must come back through the car's pose


class Bookmark(NamedTuple):
    """How far the car had got with its last path."""

    goal: Goal
    remaining: float
    length: float = math.nan  # of that path, by which it is known again


def joined(parsed: ParsedPath, robot: Robot, pose: Pose, bookmark: Bookmark | None) -> tuple[ParsedPath, float]:
    """Return the parsed path as it is to be driven, and the place along it from which to drive."""
    curve = parsed.curve
    if len(curve) < 2:
        return parsed, 0.0
    length = curve[-1, ALONG_PATH]
    places, misses = _passes(curve, robot, pose, every=bookmark is not None and bookmark.length == length)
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


def _passes(curve: Floats, robot: Robot, pose: Pose, every: bool) -> tuple[Floats, Floats]:
    """Return, in order, each place where the curve comes about as near the car's pose as it ever does, and how near.

    With `every`, passes at any distance count: a car that has dodged may be nearer to a part that it has yet to reach.
    """
    shares, offsets = offsets_from(curve, pose[0], pose[1])
    headings = curve[:-1, YAW] + shares * curve[:-1, LENGTH] * curve[:-1, CURVATURE]
    misses = offsets + robot.wheelbase / 2 * (np.abs(wrapped(headings - pose[2])) - math.pi / 4).clip(0)
    around = np.pad(misses, 1, constant_values=math.inf)
    is_pass = every & (misses <= around[:-2]) & (misses <= around[2:])
    near = np.flatnonzero(is_pass | (misses <= misses.min() + _AS_NEAR * robot.wheelbase))
    apart = (np.diff(near) > 1) | (np.diff(np.sign(curve[near, LENGTH])) != 0)
    best = [run[np.argmin(misses[run])] for run in np.split(near, np.flatnonzero(apart) + 1)]
    if offsets[0] < _OWN_POSE * robot.wheelbase and near[0] == 0:
        best[0] = 0
    return (curve[:-1, ALONG_PATH] + shares * np.abs(curve[:-1, LENGTH]))[best], misses[best]


def _past_any_stub(curve: Floats, robot: Robot, pose: Pose, place: float) -> float:
    """Skip a short segment if the next one comes back through the car's pose."""
    cusps = cusps_of(curve)[:, ALONG_PATH]
    stub = cusps[cusps > place].min(initial=math.inf) - place
    if stub < 2 * SHORTEST_SEGMENT * robot.wheelbase and place + 2 * stub < curve[-1, ALONG_PATH]:
        x, y, yaw = pose_of(node_at(curve, place + 2 * stub, ALONG_PATH))
        if math.dist((x, y), pose[:2]) + robot.reach * abs(math.remainder(yaw - pose[2], math.tau)) < _RETRACES * stub:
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
