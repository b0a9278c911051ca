"""Seeded random paths that can be followed, written down as badly as real ones, with obstacles dropped on them.

A random car drives a random way. The path is that way with bulges, so a way round what stands in each is known.
"""

import math
from dataclasses import replace

import numpy as np
import shapely

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.common.settings import build
from polytope_dcbf_planner.files.scenario import Scenario
from polytope_dcbf_planner.geometry.motion import along_arc
from polytope_dcbf_planner.geometry.shapes import placed
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.parameters.plant import PlantParameters
from polytope_dcbf_planner.sim.random_tasks import Dice, between, clutter, random_robot
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.maps import PolygonMap
from polytope_dcbf_planner.world.path import Path

_STEP = 0.05  # wheelbases between the poses of the true way


def random_path_task(seed: int) -> Scenario:
    """Return a task for the local planner alone, with 10 to 50% of a wheelbase to spare along its known way."""
    dice = np.random.default_rng(seed)
    robot = random_robot(dice, between(dice, 0.1, 3.0))
    parameters = Parameters.create(robot, {"goal_tolerance.yaw": 0.1})
    way, cusps = _way(dice, robot)
    bodies = [shapely.Polygon(placed(np.array(robot.footprint), (x, y, yaw))) for x, y, yaw in way[::2].tolist()]
    kept_free = shapely.union_all(bodies).buffer(between(dice, 0.1, 0.5) * robot.wheelbase)
    poses, posts = _bulged(dice, robot, way, cusps, kept_free, parameters.max_deviation)
    chart, unmapped = clutter(dice, robot, kept_free), None
    if dice.random() < 0.25:
        unmapped = PolygonMap(circles=posts)
    else:
        chart = replace(chart, circles=np.vstack([chart.circles, posts]))
    path = Path(_written_down(dice, robot, poses, cusps))
    goal, (x, y, yaw) = tuple(value for value in path.goal if value is not None), way[0].tolist()
    time_limit = 60 * parameters.stall_time + 20 * path.length / parameters.reference_speed
    plant, period = build(PlantParameters, {}, robot=robot), 1.0 if dice.random() < 0.3 else math.inf
    task = f"random_path_{seed}", chart, robot, parameters, plant, (x, y, yaw), goal, time_limit, unmapped
    return Scenario(*task, given={"goal_tolerance.yaw": 0.1}, path=path, path_period=period)


def _way(dice: Dice, robot: Robot) -> tuple[Floats, list[int]]:
    """Return close poses along three to eight arcs, and which of them are cusps."""
    poses, gear = [(0.0, 0.0, dice.uniform(-math.pi, math.pi))], 1.0
    cusps: list[int] = []
    for arc in range(dice.integers(3, 9)):
        if robot.max_reverse_speed and dice.random() < (0.3 if gear < 0 else 0.07):
            cusps, gear = cusps + [len(poses) - 1] * (arc > 0), -gear
        length = gear * dice.uniform(1.5, 6.0) * robot.wheelbase
        curvature = 0.8 * robot.max_curvature * float(np.clip(dice.normal(0, 0.5), -1, 1))
        first, count = poses[-1], math.ceil(abs(length) / robot.wheelbase / _STEP)
        poses += [along_arc(first, run, run * curvature) for run in np.linspace(0, length, count + 1)[1:]]
    return np.array(poses), cusps


def _bulged(
    dice: Dice, robot: Robot, way: Floats, cusps: list[int], kept_free: shapely.Geometry, most: float
) -> tuple[Floats, Floats]:
    """Return the way with up to three bulges, and a post (x, y, radius) that the body would meet in each."""
    poses, taken = way.copy(), np.zeros(len(way), bool)
    posts: list[tuple[float, ...]] = []
    taken[[0, *cusps, -1]] = True
    for _ in range(12):
        middle, half = int(dice.integers(len(way))), int(dice.uniform(3.0, 5.0) / _STEP)
        rows = np.arange(max(middle - half, 0), min(middle + half + 1, len(way)))
        if taken[rows].any() or len(posts) == 3:
            continue
        taken[rows], depth = True, dice.choice([-1, 1]) * dice.uniform(0.15, 0.5) * most
        lefts = np.column_stack([-np.sin(way[rows, 2]), np.cos(way[rows, 2])])
        poses[rows, :2] += (depth * np.cos((rows - middle) / half * math.pi / 2) ** 2)[:, None] * lefts
        old, new = (np.gradient(each[rows, :2], axis=0) @ [1, 1j] for each in (way, poses))
        poses[rows, 2] += np.angle(new / old)
        centre = poses[middle, :2] + np.sign(depth) * dice.uniform(0, robot.half_width) * lefts[half]
        radius = min(kept_free.distance(shapely.Point(centre)), between(dice, 0.1, 1.0) * robot.wheelbase)
        posts += [(*centre, radius)] if radius > 0.03 * robot.wheelbase else []
    return poses, np.array(posts).reshape(-1, 3)


def _written_down(dice: Dice, robot: Robot, poses: Floats, cusps: list[int]) -> Floats:
    """Thin the poses, jitter them, round them to a grid, and perhaps lose their headings; but keep both ends."""
    stride, wheelbase = int(between(dice, 1, 25)), robot.wheelbase
    poses = poses[np.union1d(np.arange(0, len(poses), stride), [*cusps, len(poses) - 1]).astype(int)]
    inner = poses[1:-1]
    if dice.random() < 0.5:
        inner += dice.normal(0, between(dice, 0.002, 0.03), inner.shape) * (wheelbase, wheelbase, 2.0)
    if dice.random() < 0.5:
        cell = between(dice, 0.002, 0.1) * wheelbase
        inner[:, :2] = np.round(inner[:, :2] / cell) * cell
    forwards = not cusps and (poses[1, :2] - poses[0, :2]) @ (math.cos(poses[0, 2]), math.sin(poses[0, 2])) > 0
    if forwards and dice.random() < 0.5:
        poses[: -1 if dice.random() < 0.5 else None, 2] = math.nan
    elif forwards and dice.random() < 0.3:
        poses[:-1, 2] = 0.0
    return poses
