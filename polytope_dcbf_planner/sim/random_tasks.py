"""Seeded random tasks that can be done: a random car drives a random path, and obstacles are then put around it."""

import dataclasses
import math

import numpy as np
import shapely

from polytope_dcbf_planner.common.arrays import YAW, Floats, Pose, X, Y
from polytope_dcbf_planner.common.settings import build
from polytope_dcbf_planner.files.scenario import Scenario
from polytope_dcbf_planner.geometry.motion import along_arc, compose
from polytope_dcbf_planner.geometry.shapes import placed
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.parameters.plant import PlantParameters
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.maps import PolygonMap

Dice = np.random.Generator
# What is drawn at random: a pair is a range, and a single number how often something is so. The ranges span toy cars
# to full-size ones, and open ground to a tight squeeze. Lengths are in wheelbases, unless a unit is given.
WHEELBASES = 0.1, 3.0  # m
_SPEEDS = 1.0, 4.0  # m/s for a wheelbase of 1 m; speed goes with its square root
_TIMES_TO_SPEED = 0.4, 4.0  # s
_LOCKS, _STEERING_RATES, _INSTANT_STEERING = (0.3, 0.8), (0.4, 4.0), 0.25  # rad and rad/s
_REVERSE_SPEEDS, _NO_REVERSE = (0.3, 1.0), 0.15  # of max_speed
_REARS, _FRONTS, _HALF_WIDTHS = (0.1, 0.5), (1.1, 1.7), (0.25, 0.6)
_NOTCHES, _ARMS = (0.5, 1.0), (0.3, 0.7)  # where a fork begins; and its inner side, in half widths
_BODY_CORNERS, _STAR_LENGTH = (4, 10), 1.6  # of a body that is a star; and about how long a unit star is
_STAR_RADII, _STAR_SKEW = (0.4, 1.0), 0.45  # of its size; and of the angle between two corners
_STARTS, _GOAL_HEADING = (-20, 20), 0.7
_ARC_COUNTS, _ARC_LENGTHS, _CUSP = (2, 7), (0.7, 4.0), 0.3
_MOST_LOCK, _LOCK_SPREAD = 0.9, 0.8  # of the greatest curvature; and a standard deviation, of that
_CLEARANCES, _BORDERS = (0.03, 0.25), (0.2, 3.0)  # from the known path to obstacles, and to the map's edge
_DENSITIES, _SIZES, _ROUND = (0.05, 0.7), (0.1, 1.8), 0.3  # of obstacles, the first for each square wheelbase
_OBSTACLE_CORNERS = 3, 8

_STEP = 0.02  # wheelbases between the poses of the known path, so that their bodies cover its sweep
_SMALLEST_RADIUS, _ROUGHNESS = 0.01, 0.004  # wheelbases; finer detail would only slow the drive
_CRUMB = 20  # a piece of an obstacle is left out if it is smaller than the whole by this factor
_STALLS, _SLOWNESS = 60, 20  # stall times, and times the known path's duration: so long that only a failure runs out


def random_task(seed: int, spare: float = 0.0, lock: float = 1.0) -> Scenario:
    """Return a task with a wheelbase of 0.1 to 3 m, and 3 to 25% of a wheelbase to spare along its known path.

    The path has `spare` more wheelbases of room, and uses only the share `lock` of the steering.
    """
    dice = np.random.default_rng(seed)
    robot = random_robot(dice, between(dice, *WHEELBASES))
    start = (*(dice.uniform(*_STARTS, 2) * robot.wheelbase).tolist(), dice.uniform(-math.pi, math.pi))
    known = _known_path(dice, dataclasses.replace(robot, max_steering=lock * robot.max_steering), start)
    bodies = [shapely.Polygon(placed(np.array(robot.footprint), pose)) for pose in known]
    kept_free = shapely.union_all(bodies).buffer((between(dice, *_CLEARANCES) + spare) * robot.wheelbase)
    goal = known[-1] if dice.random() < _GOAL_HEADING else known[-1][:2]
    parameters = Parameters.create(robot)
    length = np.hypot(*np.diff(np.array(known)[:, :2], axis=0).T).sum()
    time_limit = ample_time(parameters, length)
    plant = build(PlantParameters, {}, robot=robot)
    return Scenario(
        f"random_{seed}", clutter(dice, robot, kept_free), robot, parameters, plant, known[0], goal, time_limit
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


def ample_time(parameters: Parameters, length: float) -> float:
    """Return a time limit for a task whose known path is so long."""
    return _STALLS * parameters.stall_time + _SLOWNESS * length / parameters.reference_speed


def between(dice: Dice, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform."""
    return math.exp(dice.uniform(math.log(low), math.log(high)))


def random_robot(dice: Dice, wheelbase: float) -> Robot:
    speed = math.sqrt(wheelbase) * dice.uniform(*_SPEEDS)
    return Robot.create(
        footprint=tuple((x, y) for x, y in (_footprint(dice) * wheelbase).tolist()),
        wheelbase=wheelbase,
        max_steering=dice.uniform(*_LOCKS),
        max_steering_rate=math.inf if dice.random() < _INSTANT_STEERING else between(dice, *_STEERING_RATES),
        max_acceleration=speed / between(dice, *_TIMES_TO_SPEED),
        max_speed=speed,
        max_reverse_speed=0.0 if dice.random() < _NO_REVERSE else speed * dice.uniform(*_REVERSE_SPEEDS),
    )


def _footprint(dice: Dice) -> Floats:
    """Return, in wheelbases, a box, a fork truck, an L or a star."""
    rear, front, side = -dice.uniform(*_REARS), dice.uniform(*_FRONTS), dice.uniform(*_HALF_WIDTHS)
    notch, arm = dice.uniform(*_NOTCHES), side * dice.uniform(*_ARMS)
    right = [(rear, side), (rear, -side), (front, -side)]
    shapes = [
        [*right, (front, side)],
        [*right, (front, -arm), (notch, -arm), (notch, arm), (front, arm), (front, side)],
        [*right, (front, -arm), (notch, -arm), (notch, side)],
        _star(dice, int(dice.integers(*_BODY_CORNERS))) * ((front - rear) / _STAR_LENGTH, side)
        + ((front + rear) / 2, 0.0),
    ]
    return np.array(shapes[dice.integers(len(shapes))])


def _star(dice: Dice, corners: int) -> Floats:
    bearings = (np.arange(corners) + dice.uniform(0, _STAR_SKEW, corners)) * math.tau / corners + dice.uniform(
        0, math.tau
    )
    return np.column_stack([np.cos(bearings), np.sin(bearings)]) * dice.uniform(*_STAR_RADII, (corners, 1))


def _known_path(dice: Dice, robot: Robot, start: tuple[float, ...]) -> list[Pose]:
    """Return close poses along two to six arcs, at up to 90% of the greatest curvature."""
    poses, gear = [(start[X], start[Y], start[YAW])], 1.0
    for _ in range(dice.integers(*_ARC_COUNTS)):
        gear *= -1 if robot.max_reverse_speed and dice.random() < _CUSP else 1
        length = gear * dice.uniform(*_ARC_LENGTHS) * robot.wheelbase
        curvature = _MOST_LOCK * robot.max_curvature * float(np.clip(dice.normal(0, _LOCK_SPREAD), -1, 1))
        first, count = poses[-1], math.ceil(abs(length) / robot.wheelbase / _STEP)
        poses += [along_arc(first, run, run * curvature) for run in np.linspace(0, length, count + 1)[1:]]
    return poses


def clutter(dice: Dice, robot: Robot, kept_free: shapely.Geometry) -> PolygonMap:
    """Scatter stars and circles. A star is cut back to the edge of the known path, so that tight places are common."""
    bounds = kept_free.buffer(dice.uniform(*_BORDERS) * robot.wheelbase).bounds
    polygons, circles = [], []
    for _ in range(int(shapely.box(*bounds).area / robot.wheelbase**2 * between(dice, *_DENSITIES))):
        centre, size = dice.uniform(bounds[:2], bounds[2:]), between(dice, *_SIZES) * robot.wheelbase
        if dice.random() < _ROUND:
            radius = min(size / 2, kept_free.distance(shapely.Point(centre)))
            circles += [(*centre, radius)] if radius > _SMALLEST_RADIUS * robot.wheelbase else []
        else:
            rest = shapely.Polygon(centre + size * _star(dice, int(dice.integers(*_OBSTACLE_CORNERS)))).difference(
                kept_free
            )
            for part in shapely.get_parts(rest.simplify(_ROUGHNESS * robot.wheelbase)):
                polygons += [shapely.get_coordinates(part.exterior)[:-1]] if part.area > (size / _CRUMB) ** 2 else []
    return PolygonMap(polygons, np.array(circles).reshape(-1, 3), bounds)
