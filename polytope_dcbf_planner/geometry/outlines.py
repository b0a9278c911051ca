"""Shapes as rings and as points, for drawing and for passing on."""

import shapely

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.geometry.shapes import Shapes, outlines

_ARC_SIDES = 4  # for each quarter of a circle, which looks round enough on a screen
_ROUGHNESS = 20  # a ring may depart from its shape by the radius over this


def rings_of(shapes: Shapes) -> list[Floats]:
    """Return each shape's boundary, with its radius."""
    hulls = [shapely.multipoints(points).convex_hull for points in outlines(shapes)]
    grown = [
        hull.buffer(max(radius, 1e-9), quad_segs=_ARC_SIDES) for hull, radius in zip(hulls, shapes.radii, strict=True)
    ]
    return [
        shapely.get_coordinates(each.simplify(radius / _ROUGHNESS))[:-1]
        for each, radius in zip(grown, shapes.radii, strict=True)
    ]


def outline_points(shapes: Shapes, spacing: float) -> Floats:
    """Return points along the shapes' boundaries, at most `spacing` apart."""
    return shapely.get_coordinates(shapely.segmentize([shapely.LinearRing(ring) for ring in rings_of(shapes)], spacing))
