"""Shapes as rings and as points, for drawing and for passing on."""

import shapely

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.geometry.shapes import Shapes, outlines


def rings_of(shapes: Shapes) -> list[Floats]:
    """Return each shape's boundary, with its radius."""
    hulls = [shapely.multipoints(points).convex_hull for points in outlines(shapes)]
    grown = [hull.buffer(max(radius, 1e-9), quad_segs=4) for hull, radius in zip(hulls, shapes.radii, strict=True)]
    return [
        shapely.get_coordinates(each.simplify(radius / 20))[:-1]
        for each, radius in zip(grown, shapes.radii, strict=True)
    ]


def outline_points(shapes: Shapes, spacing: float) -> Floats:
    """Return points along the shapes' boundaries, at most `spacing` apart."""
    return shapely.get_coordinates(shapely.segmentize([shapely.LinearRing(ring) for ring in rings_of(shapes)], spacing))
