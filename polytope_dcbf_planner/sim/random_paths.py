"""Seeded random paths that can be followed, written down as badly as real ones, with obstacles dropped on them.

A random car drives a random path. The task has that path with bulges, so a detour round what stands in each is known.
"""

import math
from dataclasses import replace

import numpy as np
import shapely

from polytope_dcbf_planner.common.arrays import YAW, Floats
from polytope_dcbf_planner.common.settings import build
from polytope_dcbf_planner.files.scenario import Scenario
from polytope_dcbf_planner.geometry.motion import along_arc
from polytope_dcbf_planner.geometry.shapes import placed
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.parameters.plant import PlantParameters
from polytope_dcbf_planner.sim.random_tasks import WHEELBASES, Dice, ample_time, between, clutter, random_robot
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.maps import PolygonMap
from polytope_dcbf_planner.world.path import Path

_STEP = 0.05  # wheelbases between the poses of the known path
_GOAL_YAW_TOLERANCE = 0.1  # rad; a jittered path cannot be followed to less

# What is drawn at random, as in random_tasks.py. Lengths are in wheelbases.
_ARC_COUNTS, _ARC_LENGTHS = (3, 9), (1.5, 6.0)
_INTO_REVERSE, _OUT_OF_REVERSE = 0.07, 0.3  # at the start of an arc; real paths go mostly forwards
_MOST_LOCK, _LOCK_SPREAD = 0.8, 0.5  # of the greatest curvature; and a standard deviation, of that
_CLEARANCES = 0.1, 0.5
_MOST_BULGES, _BULGE_TRIES = 3, 12
_BULGE_HALF_LENGTHS, _BULGE_DEPTHS = (3.0, 5.0), (0.15, 0.5)  # the second of max_deviation
_POST_RADII, _SMALLEST_POST, _UNMAPPED = (0.1, 1.0), 0.03, 0.25
_RESENT, _RESENDING_PERIOD = 0.3, 1.0  # s, as Nav2 replans
_STRIDES = 1, 25  # known poses for each that is written down
_JITTERED, _JITTERS, _YAW_JITTER = 0.5, (0.002, 0.03), 2.0  # the last in rad for each wheelbase of jitter
_ROUNDED, _CELLS = 0.5, (0.002, 0.1)
_NO_HEADINGS, _GOAL_KEEPS_HEADING, _ZERO_HEADINGS = 0.5, 0.5, 0.3


def random_path_task(seed: int) -> Scenario:
    """Return a task for the local planner alone, with 10 to 50% of a wheelbase to spare along its known path."""
    dice = np.random.default_rng(seed)
    robot = random_robot(dice, between(dice, *WHEELBASES))
    parameters = Parameters.create(robot, {"goal_tolerance.yaw": _GOAL_YAW_TOLERANCE})
    known, cusps = _known_path(dice, robot)
    bodies = [shapely.Polygon(placed(np.array(robot.footprint), (x, y, yaw))) for x, y, yaw in known[::2].tolist()]
    kept_free = shapely.union_all(bodies).buffer(between(dice, *_CLEARANCES) * robot.wheelbase)
    poses, posts = _bulged(dice, robot, known, cusps, kept_free, parameters.max_deviation)
    chart, unmapped = clutter(dice, robot, kept_free), None
    if dice.random() < _UNMAPPED:
        unmapped = PolygonMap(circles=posts)
    else:
        chart = replace(chart, circles=np.vstack([chart.circles, posts]))
    path = Path(_written_down(dice, robot, poses, cusps))
    goal, (x, y, yaw) = tuple(value for value in path.goal if value is not None), known[0].tolist()
    time_limit = ample_time(parameters, path.length)
    plant, period = build(PlantParameters, {}, robot=robot), _RESENDING_PERIOD if dice.random() < _RESENT else math.inf
    task = f"random_path_{seed}", chart, robot, parameters, plant, (x, y, yaw), goal, time_limit, unmapped
    return Scenario(*task, given={"goal_tolerance.yaw": _GOAL_YAW_TOLERANCE}, path=path, path_period=period)


def _known_path(dice: Dice, robot: Robot) -> tuple[Floats, list[int]]:
    """Return close poses along three to eight arcs, and which of them are cusps."""
    poses, gear = [(0.0, 0.0, dice.uniform(-math.pi, math.pi))], 1.0
    cusps: list[int] = []
    for arc in range(dice.integers(*_ARC_COUNTS)):
        if robot.max_reverse_speed and dice.random() < (_OUT_OF_REVERSE if gear < 0 else _INTO_REVERSE):
            gear = -gear
            if arc > 0:
                cusps.append(len(poses) - 1)
        length = gear * dice.uniform(*_ARC_LENGTHS) * robot.wheelbase
        curvature = _MOST_LOCK * robot.max_curvature * float(np.clip(dice.normal(0, _LOCK_SPREAD), -1, 1))
        first, count = poses[-1], math.ceil(abs(length) / robot.wheelbase / _STEP)
        poses += [along_arc(first, run, run * curvature) for run in np.linspace(0, length, count + 1)[1:]]
    return np.array(poses), cusps


def _bulged(
    dice: Dice, robot: Robot, known: Floats, cusps: list[int], kept_free: shapely.Geometry, most: float
) -> tuple[Floats, Floats]:
    """Return the known path with up to three bulges, and a post (x, y, radius) that the body would meet in each."""
    poses, taken = known.copy(), np.zeros(len(known), bool)
    posts: list[tuple[float, ...]] = []
    taken[[0, *cusps, -1]] = True
    for _ in range(_BULGE_TRIES):
        middle, half = int(dice.integers(len(known))), int(dice.uniform(*_BULGE_HALF_LENGTHS) / _STEP)
        rows = np.arange(max(middle - half, 0), min(middle + half + 1, len(known)))
        if taken[rows].any() or len(posts) == _MOST_BULGES:
            continue
        taken[rows], depth = True, dice.choice([-1, 1]) * dice.uniform(*_BULGE_DEPTHS) * most
        lefts = np.column_stack([-np.sin(known[rows, YAW]), np.cos(known[rows, YAW])])
        poses[rows, :2] += (depth * np.cos((rows - middle) / half * math.pi / 2) ** 2)[:, None] * lefts
        old, new = (np.gradient(each[rows, :2], axis=0) @ [1, 1j] for each in (known, poses))
        poses[rows, YAW] += np.angle(new / old)
        centre = poses[middle, :2] + np.sign(depth) * dice.uniform(0, robot.half_width) * lefts[half]
        radius = min(kept_free.distance(shapely.Point(centre)), between(dice, *_POST_RADII) * robot.wheelbase)
        posts += [(*centre, radius)] if radius > _SMALLEST_POST * robot.wheelbase else []
    return poses, np.array(posts).reshape(-1, 3)


def _written_down(dice: Dice, robot: Robot, poses: Floats, cusps: list[int]) -> Floats:
    """Thin the poses, jitter them, round them to a grid, and perhaps lose their headings; but keep both ends."""
    stride, wheelbase = int(between(dice, *_STRIDES)), robot.wheelbase
    poses = poses[np.union1d(np.arange(0, len(poses), stride), [*cusps, len(poses) - 1]).astype(int)]
    inner = poses[1:-1]
    if dice.random() < _JITTERED:
        inner += dice.normal(0, between(dice, *_JITTERS), inner.shape) * (wheelbase, wheelbase, _YAW_JITTER)
    if dice.random() < _ROUNDED:
        cell = between(dice, *_CELLS) * wheelbase
        inner[:, :2] = np.round(inner[:, :2] / cell) * cell
    forwards = not cusps and (poses[1, :2] - poses[0, :2]) @ (math.cos(poses[0, YAW]), math.sin(poses[0, YAW])) > 0
    if forwards and dice.random() < _NO_HEADINGS:
        poses[: -1 if dice.random() < _GOAL_KEEPS_HEADING else None, YAW] = math.nan
    elif forwards and dice.random() < _ZERO_HEADINGS:
        poses[:-1, YAW] = 0.0
    return poses
