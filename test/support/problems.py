"""Seeded NMPC-DCBF problems, and their barrier function measured with Shapely."""

import numpy as np
import shapely

from polytope_dcbf_planner.control.nmpc.posing import braking_guess, setup_of
from polytope_dcbf_planner.control.nmpc.problem import Barriers, Problem, Reference
from polytope_dcbf_planner.geometry.shapes import outlines, pack, placed
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.robot import Robot

ELL = ((-0.1, -0.15), (0.45, -0.15), (0.45, 0.0), (0.2, 0.0), (0.2, 0.15), (-0.1, 0.15))
ROBOT = Robot.create(
    footprint=ELL, wheelbase=0.3, max_steering=0.5, max_steering_rate=2.0, max_acceleration=2.5, max_speed=1.0
)
MARGIN = 0.01


def posed(polygons=(), circles=(), speed=0.5, **settings):
    """Return a problem whose reference runs along x at 1.2 m/s, its braking guess, and its parameters."""
    parameters = Parameters.create(ROBOT, settings)
    setup, obstacles = setup_of(ROBOT, parameters), pack(list(polygons), circles)
    steps, start = len(setup.durations), np.array([0.0, 0.0, 0.0, speed])
    targets = np.outer(np.cumsum(setup.durations), [1.2, 0, 0, 0]) + np.array([0, 0, 0, 1.2])
    weights = np.tile(np.diag([3.0, 3.0, 1.0, 0.3]), (steps, 1, 1))
    reference = Reference(targets, weights, np.zeros((steps, 2)), np.tile([-1.0, 1.0], (steps, 1)))
    pairs = [(part, i) for part in range(len(ROBOT.body.radii)) for i in range(len(obstacles.radii))]
    barriers = Barriers(obstacles, np.array(pairs, np.int64).reshape(-1, 2), np.empty(0), MARGIN)
    problem = Problem(setup, start, np.zeros(2), reference, barriers)
    problem = problem._replace(barriers=barriers._replace(distances=gaps(problem, start) + MARGIN))
    return problem, braking_guess(setup, speed), parameters


def in_the_way(seed, **settings):
    """A turned box on one side and a circle on the other both reach into the reference's lane."""
    dice = np.random.default_rng(seed)
    corners = np.array([[0.0, 0.0], [0.4, 0.0], [0.4, 0.4], [0.0, 0.4]])
    box = placed(corners, (dice.uniform(0.55, 0.7), dice.uniform(0.08, 0.14), dice.uniform(0.1, 0.8)))
    circle = [dice.uniform(0.7, 0.9), dice.uniform(-0.35, -0.22), 0.1]
    return posed([box], [circle], dice.uniform(0.0, 0.6), **settings)


def gaps(problem, state):
    """Return h for each pair: the distance, less the margin."""
    obstacles, parts = problem.barriers.obstacles, outlines(problem.setup.body)
    shapes = [shapely.MultiPoint(points).convex_hull for points in outlines(obstacles)]
    bodies = [shapely.Polygon(placed(part, tuple(state[:3]))) for part in parts]
    distances = [bodies[part].distance(shapes[i]) - obstacles.radii[i] for part, i in problem.barriers.pairs]
    return np.array(distances) - problem.barriers.margin
