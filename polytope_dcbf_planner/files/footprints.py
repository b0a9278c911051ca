"""Making a footprint that a person can read and type, from an outline with any number of corners."""

import numpy as np
import shapely

from polytope_dcbf_planner.files.robot_file import read_footprint
from polytope_dcbf_planner.vehicle.chassis import Footprint

_SLACK = 0.015  # of the width, by which a corner may stand out; each corner that is saved makes every tick quicker
_DECIMALS = 4  # tenths of a millimetre


def footprint_around(shape: shapely.Geometry) -> Footprint:
    """Return a convex polygon of few corners that covers a shape, and is exactly as long and as wide.

    It begins as the bounding box. The corner that stands out furthest is cut off, until all are near the shape.
    """
    hull, outline = shape.convex_hull, shapely.box(*shape.bounds)
    slack = _SLACK * np.ptp(shapely.get_coordinates(outline), axis=0).min()
    while True:
        corners = shapely.points(shapely.get_coordinates(outline))
        corner, nearest = shapely.get_coordinates(shapely.shortest_line(max(corners, key=hull.distance), hull))
        if (gap := np.hypot(*(corner - nearest))) <= slack:
            return read_footprint(shapely.get_coordinates(outline).round(_DECIMALS) + 0.0)
        outwards = (corner - nearest) / gap * outline.length
        along = np.array([-outwards[1], outwards[0]])
        outline &= shapely.Polygon(nearest + np.array([along, along - outwards, -along - outwards, -along]))
