"""The outline of a robot's shapes, from above."""

import math
from collections.abc import Mapping

import numpy as np
import shapely

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.geometry.shapes import placed
from polytope_dcbf_planner.importing.urdf import Description

_SWEEP_STEP = math.radians(2)  # between two steps a wheel's corner stands out by 0.015% of its reach


def shadow_of(description: Description, points: Mapping[str, Floats], locks: Mapping[str, float]) -> shapely.Geometry:
    """Return the convex hull of all the points. What hangs from a link in `locks` is turned that far to each side."""
    flat = [np.empty((0, 2))]
    for name, shape in points.items():
        flat.append(own := shape[:, :2])
        if pivot := next((each for each in description.chain(description.links[name]) if each.name in locks), None):
            (x, y), lock = pivot.pose[:2, 3], locks[pivot.name]
            angles = np.linspace(-lock, lock, 1 + math.ceil(2 * lock / _SWEEP_STEP))
            flat += [placed(own - (x, y), (x, y, angle)) for angle in angles]
    return shapely.multipoints(np.vstack(flat)).convex_hull


def overhang(inner: shapely.Geometry, outer: shapely.Geometry) -> float:
    """Return how far the furthest corner of one outline lies outside another."""
    return float(shapely.distance(shapely.points(shapely.get_coordinates(inner)), outer).max(initial=0.0))
