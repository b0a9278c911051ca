"""A small car in a room with a pillar: the task of the ROS tests, and an independent judge of contact."""

import numpy as np
import shapely
from shapely import affinity

from polytope_dcbf_planner.files.scenario import load_scenario

FOOTPRINT = [[-0.1, -0.15], [0.45, -0.15], [0.45, 0.15], [-0.1, 0.15]]
ROBOT = {"footprint": FOOTPRINT, "wheelbase": 0.33, "max_steering": 0.45, "max_acceleration": 2.0, "max_speed": 1.0}
BOUNDS = [-1.0, -2.0, 7.0, 2.0]
PILLAR = [[2.5, -0.4], [3.0, -0.4], [3.0, 0.3], [2.5, 0.3]]
TASK = {"map": {"bounds": BOUNDS, "polygons": [PILLAR]}, "robot": ROBOT, "start": [0, 0, 0], "goal": [5.5, 0]}


def room(changes=None):
    return load_scenario(None, TASK | {"safety_margin": 0.03, "goal_tolerance.position": 0.15} | (changes or {}))


def straight(length, y=0.0, start=0.0, yaw=np.nan):
    x = np.linspace(start, start + length, 20)
    return np.column_stack([x, np.full_like(x, y), np.full_like(x, yaw)])


def least_gap(rows, *polygons):
    """Return how near the body came to the polygons, or to the room's walls."""
    solid = shapely.union_all([shapely.box(*BOUNDS).exterior, *map(shapely.Polygon, polygons)])
    body = shapely.Polygon(FOOTPRINT)
    turned = ((affinity.rotate(body, row.yaw, (0, 0), use_radians=True), row) for row in rows)
    return min(affinity.translate(shape, row.x, row.y).distance(solid) for shape, row in turned)


def hardest_braking(speeds, period):
    return np.abs(np.diff(speeds)).max() / period
