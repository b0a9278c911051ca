"""Two whole planners in one world, each of which knows the other only as a tracker reports it."""

import math

import numpy as np
import shapely

from polytope_dcbf_planner.api import Mover, Parameters, Planner, PolygonMap
from polytope_dcbf_planner.common.settings import build
from polytope_dcbf_planner.geometry.shapes import placed
from polytope_dcbf_planner.parameters.plant import PlantParameters
from polytope_dcbf_planner.sim.plant import Plant


class Car:
    def __init__(self, robot, chart, start, goal, given):
        parameters = Parameters.create(robot, given)
        self.robot, self.plant = robot, Plant(robot, build(PlantParameters, {}, robot=robot), parameters, start)
        self.planner, self.states, self.causes = Planner(robot, parameters, real_time=False), [], []
        self.planner.set_map(chart)
        self.planner.set_goal(goal)

    @property
    def body(self):
        return shapely.Polygon(placed(np.array(self.robot.footprint), self.plant.state[:3]))

    @property
    def mover(self):
        x, y, yaw, speed = self.plant.state
        return Mover(x, y, speed * math.cos(yaw), speed * math.sin(yaw), 0.0, np.array(self.robot.footprint), yaw)

    def step(self, movers):
        now = self.plant.time
        self.planner.add_odometry(now, self.plant.state)
        self.planner.add_movers(now, movers)
        self.plant.send(self.planner.step(now))
        self.plant.advance_to(now + 0.1)
        self.states.append(self.plant.state)
        self.causes.append(self.planner.cause)


def lane_with_a_bay(width, bay, depth, side=1):
    """Return a lane along the x axis from -2 to 22, with a bay between two values of x."""
    free = shapely.box(-2, -width / 2, 22, width / 2) | shapely.box(bay[0], 0, bay[1], side * (width / 2 + depth))
    bounds = (-2.5, -width - depth, 22.5, width + depth)
    walls = shapely.get_parts(shapely.box(*bounds).difference(free).difference(shapely.box(-3, -0.01, 23, 0.01)))
    return PolygonMap([np.array(wall.exterior.coords)[:-1] for wall in walls], bounds=bounds), shapely.union_all(walls)


def drive_both(first, second, walls, seconds=70.0):
    """Return the least gap between the two, or between either and the walls."""
    least = math.inf
    while first.plant.time < seconds and not (first.planner.finished and second.planner.finished):
        seen = first.mover, second.mover
        first.step([seen[1]])
        second.step([seen[0]])
        least = min(least, first.body.distance(second.body), first.body.distance(walls), second.body.distance(walls))
    return least
