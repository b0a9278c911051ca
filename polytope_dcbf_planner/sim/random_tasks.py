"""Seeded random tasks that can be done: a random car drives a random way, and obstacles are then put around it."""

import dataclasses
import math

import numpy as np
import shapely

from polytope_dcbf_planner.common.arrays import Floats, Pose
from polytope_dcbf_planner.common.settings import build
from polytope_dcbf_planner.files.scenario import Scenario
from polytope_dcbf_planner.geometry.motion import along_arc, compose
from polytope_dcbf_planner.geometry.shapes import placed
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.parameters.plant import PlantParameters
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.maps import PolygonMap

Dice = np.random.Generator


def random_task(seed: int, spare: float = 0.0, lock: float = 1.0) -> Scenario:
    """Return a task with a wheelbase of 0.1 to 3 m, and 3 to 25% of a wheelbase to spare along its known way.

    The way has `spare` more wheelbases of room, and uses only the share `lock` of the steering.
    """
    dice = np.random.default_rng(seed)
    robot = random_robot(dice, between(dice, 0.1, 3.0))
    start = (*(dice.uniform(-20, 20, 2) * robot.wheelbase).tolist(), dice.uniform(-math.pi, math.pi))
    way = _way(dice, dataclasses.replace(robot, max_steering=lock * robot.max_steering), start)
    bodies = [shapely.Polygon(placed(np.array(robot.footprint), pose)) for pose in way]
    kept_free = shapely.union_all(bodies).buffer((between(dice, 0.03, 0.25) + spare) * robot.wheelbase)
    goal = way[-1] if dice.random() < 0.7 else way[-1][:2]
    parameters = Parameters.create(robot)
    length = np.hypot(*np.diff(np.array(way)[:, :2], axis=0).T).sum()
    time_limit = 60 * parameters.stall_time + 20 * length / parameters.reference_speed
    plant = build(PlantParameters, {}, robot=robot)
    return Scenario(
        f"random_{seed}", clutter(dice, robot, kept_free), robot, parameters, plant, way[0], goal, time_limit
    )


def transformed(task: Scenario, frame: Pose, mirror: bool) -> Scenario:
    """Return a task on a polygon map, mirrored in its x axis if asked, and then placed at `frame`."""
    if not isinstance(task.map, PolygonMap):
        raise TypeError("only a task on a polygon map can be transformed")
    flip = np.array([1.0, -1.0 if mirror else 1.0])

    def pose(x: float, y: float, yaw: float = 0.0) -> Pose:
        return compose(frame, (x, flip[1] * y, flip[1] * yaw))

    polygons = [placed(ring * flip, frame) for ring in task.map.polygons]
    bounds = task.map.bounds
    if bounds and mirror:
        bounds = bounds[0], -bounds[3], bounds[2], -bounds[1]
    circles = np.array([(*pose(x, y)[:2], radius) for x, y, radius in task.map.circles]).reshape(-1, 3)
    robot = dataclasses.replace(task.robot, footprint=tuple((x, flip[1] * y) for x, y in task.robot.footprint))
    start, goal = pose(*task.start), pose(*task.goal)[: len(task.goal)]
    moved_map = PolygonMap(polygons, circles, bounds, pose(*task.map.bounds_frame))
    movers = tuple(
        dataclasses.replace(
            track,
            rows=np.array([(time, *pose(x, y, yaw)) for time, x, y, yaw in track.rows.tolist()]),
            polygon=None if track.polygon is None else track.polygon * flip,
        )
        for track in task.movers
    )
    return dataclasses.replace(task, map=moved_map, robot=robot, start=start, goal=goal, movers=movers)


def between(dice: Dice, low: float, high: float) -> float:
    return math.exp(dice.uniform(math.log(low), math.log(high)))


def random_robot(dice: Dice, wheelbase: float) -> Robot:
    speed = math.sqrt(wheelbase) * dice.uniform(1.0, 4.0)
    return Robot.create(
        footprint=tuple((x, y) for x, y in (_footprint(dice) * wheelbase).tolist()),
        wheelbase=wheelbase,
        max_steering=dice.uniform(0.3, 0.8),
        max_steering_rate=math.inf if dice.random() < 0.25 else between(dice, 0.4, 4.0),
        max_acceleration=speed / between(dice, 0.4, 4.0),
        max_speed=speed,
        max_reverse_speed=0.0 if dice.random() < 0.15 else speed * dice.uniform(0.3, 1.0),
    )


def _footprint(dice: Dice) -> Floats:
    """Return, in wheelbases, a box, a fork truck, an L or a star."""
    rear, front, side = -dice.uniform(0.1, 0.5), dice.uniform(1.1, 1.7), dice.uniform(0.25, 0.6)
    notch, arm = dice.uniform(0.5, 1.0), side * dice.uniform(0.3, 0.7)
    right = [(rear, side), (rear, -side), (front, -side)]
    shapes = [
        [*right, (front, side)],
        [*right, (front, -arm), (notch, -arm), (notch, arm), (front, arm), (front, side)],
        [*right, (front, -arm), (notch, -arm), (notch, side)],
        _star(dice, int(dice.integers(4, 10))) * ((front - rear) / 1.6, side) + ((front + rear) / 2, 0.0),
    ]
    return np.array(shapes[dice.integers(len(shapes))])


def _star(dice: Dice, corners: int) -> Floats:
    bearings = (np.arange(corners) + dice.uniform(0, 0.45, corners)) * math.tau / corners + dice.uniform(0, math.tau)
    return np.column_stack([np.cos(bearings), np.sin(bearings)]) * dice.uniform(0.4, 1.0, (corners, 1))


def _way(dice: Dice, robot: Robot, start: tuple[float, ...]) -> list[Pose]:
    """Return close poses along two to six arcs, at up to 90% of the greatest curvature."""
    poses, gear = [(start[0], start[1], start[2])], 1.0
    for _ in range(dice.integers(2, 7)):
        gear *= -1 if robot.max_reverse_speed and dice.random() < 0.3 else 1
        length = gear * dice.uniform(0.7, 4.0) * robot.wheelbase
        curvature = 0.9 * robot.max_curvature * float(np.clip(dice.normal(0, 0.8), -1, 1))
        first, count = poses[-1], math.ceil(abs(length) / robot.wheelbase / 0.02)
        poses += [along_arc(first, run, run * curvature) for run in np.linspace(0, length, count + 1)[1:]]
    return poses


def clutter(dice: Dice, robot: Robot, kept_free: shapely.Geometry) -> PolygonMap:
    """Scatter stars and circles. A star is cut back to the edge of the way, so that tight places are common."""
    bounds = kept_free.buffer(dice.uniform(0.2, 3.0) * robot.wheelbase).bounds
    polygons, circles = [], []
    for _ in range(int(shapely.box(*bounds).area / robot.wheelbase**2 * between(dice, 0.05, 0.7))):
        centre, size = dice.uniform(bounds[:2], bounds[2:]), between(dice, 0.1, 1.8) * robot.wheelbase
        if dice.random() < 0.3:
            radius = min(size / 2, kept_free.distance(shapely.Point(centre)))
            circles += [(*centre, radius)] if radius > 0.01 * robot.wheelbase else []
        else:
            rest = shapely.Polygon(centre + size * _star(dice, int(dice.integers(3, 8)))).difference(kept_free)
            for part in shapely.get_parts(rest.simplify(0.004 * robot.wheelbase)):
                polygons += [shapely.get_coordinates(part.exterior)[:-1]] if part.area > (size / 20) ** 2 else []
    return PolygonMap(polygons, np.array(circles).reshape(-1, 3), bounds)
