"""Splitting a simple polygon into few convex parts."""

import numpy as np
import shapely
from numpy.typing import ArrayLike

from polytope_dcbf_planner.common.arrays import Floats

_Point = tuple[float, float]
_STRAIGHT = 1e-12  # sine of the turn below which a vertex is no corner


def convex_parts(polygon: ArrayLike) -> list[Floats]:
    """Return convex anticlockwise polygons that tile a simple polygon of either winding.

    Hertel and Mehlhorn's method: triangulate, then remove each diagonal whose two sides form a convex polygon.
    """
    outline = shapely.remove_repeated_points(shapely.Polygon(np.asarray(polygon, float)))
    if not outline.is_valid:  # a ring that touches itself, or has a spike
        pieces = shapely.get_parts(shapely.get_parts(shapely.make_valid(outline)))
        return [part for piece in pieces if piece.area > 0 for part in _split(piece)]
    return _split(outline)


def _split(outline: shapely.Polygon) -> list[Floats]:
    ring = _anticlockwise(outline)
    if not outline.interiors and _turns(np.array(ring)).min() >= -_STRAIGHT:
        rings = [ring]
    else:
        rings = _merged([_anticlockwise(t) for t in shapely.constrained_delaunay_triangles(outline).geoms])
    corners = (points[_turns(points) > _STRAIGHT] for points in map(np.array, rings))
    return [points for points in corners if len(points) >= 3]


def _merged(triangles: list[list[_Point]]) -> list[list[_Point]]:
    # Each directed edge maps to the vertex after it, and to the vertex before it, around its own part.
    after = {(t[k - 2], t[k - 1]): t[k] for t in triangles for k in range(3)}
    before = {(t[k - 1], t[k]): t[k - 2] for t in triangles for k in range(3)}
    diagonals = [(a, b) for a, b in after if a < b and (b, a) in after]
    for a, b in sorted(diagonals, key=lambda edge: -np.hypot(*np.subtract(*edge))):
        joints = [(before[a, b], a, after[b, a]), (before[b, a], b, after[a, b])]
        if all(_turns(np.array(joint))[1] >= -_STRAIGHT for joint in joints):
            for previous, vertex, following in joints:
                after[previous, vertex], before[vertex, following] = following, previous
            del after[a, b], after[b, a]
    rings = []
    while after:
        edge, ring = next(iter(after)), []
        while edge in after:
            ring.append(edge[0])
            edge = edge[1], after.pop(edge)
        rings.append(ring)
    return rings


def _anticlockwise(polygon: shapely.Polygon) -> list[_Point]:
    ring = list(polygon.exterior.coords)[:-1]
    return ring if polygon.exterior.is_ccw else ring[::-1]


def _turns(ring: Floats) -> Floats:
    """Return the sine of the left turn at each vertex."""
    leaving = np.roll(ring, -1, axis=0) - ring
    leaving /= np.hypot(*leaving.T)[:, None]
    arriving = np.roll(leaving, 1, axis=0)
    return arriving[:, 0] * leaving[:, 1] - arriving[:, 1] * leaving[:, 0]
