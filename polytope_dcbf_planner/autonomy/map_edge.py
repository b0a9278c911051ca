"""The edge of a map that is still growing. With `unknown_is_free`, it is no wall for a car that is sent beyond it."""

from dataclasses import replace

import numpy as np
import shapely

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.geometry.shapes import selected
from polytope_dcbf_planner.world.world import World


def must_open(world: World, points: Floats, is_open: bool, reach: float) -> bool:
    """Return whether a drive through some points needs the edge open. It shuts again once they are well inside."""
    if world.occupied is None or world.extent is None:  # a polygon map's bounds are its owner's own word
        return False
    inside = shapely.Polygon(world.extent).buffer(-reach if is_open else 0.0)
    return not shapely.intersects_xy(inside, *points.T).all()


def without_edge(world: World) -> World:
    if world.extent is None:
        return world
    boxes = world.obstacles.boxes[len(world.obstacles.boxes) // 2 :][: len(world.obstacles.radii)]
    on_the_map = shapely.contains_xy(shapely.Polygon(world.extent), *((boxes[:, :2] + boxes[:, 2:]) / 2).T)
    return replace(world, obstacles=selected(world.obstacles, np.flatnonzero(on_the_map)), extent=None)
