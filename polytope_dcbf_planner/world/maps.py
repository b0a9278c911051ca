"""Maps, in their own coordinates, and the convex obstacles that they become."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polytope_dcbf_planner.common.arrays import YAW, Floats, Ints, Pose, X, Y
from polytope_dcbf_planner.geometry.shapes import EVERY_HEIGHT, Box, Heights, pack, placed
from polytope_dcbf_planner.world.cover import cover_cells, cover_polygon
from polytope_dcbf_planner.world.world import World

Point = tuple[float, float]
FREE, OCCUPIED, UNKNOWN = 0, 100, -1  # cell values, as in nav_msgs/OccupancyGrid
_CORNERS = np.array([[0, 1], [2, 1], [2, 3], [0, 3]])  # picks a box's corners, anticlockwise
_WALL_SHARE, _THICKEST_WALL = 0.05, 1.0  # of the map's shorter side, and m: thin enough to look like an edge


class Prism(NamedTuple):
    """A polygon that fills only some heights."""

    polygon: Floats
    z: Heights


@dataclass(frozen=True, eq=False)
class PolygonMap:
    """A map that is given as shapes."""

    polygons: Sequence[Floats] = ()  # (k, 2) rings of any shape and winding
    circles: Floats = field(default_factory=lambda: np.empty((0, 3)))  # x, y, radius
    bounds: Box | None = None  # the whole body stays inside
    bounds_frame: Pose = (0.0, 0.0, 0.0)  # where `bounds` is measured; only a grid's edge can be turned
    prisms: Sequence[Prism] = ()  # these block only the parts of a body at their heights

    def world(self, origin: Point, unknown_is_free: bool = False) -> World:
        """Return convex obstacles about the local origin, with walls along the edge."""
        parts = [part for ring in self.polygons for part in cover_polygon(np.asarray(ring, float) - origin)]
        circles = np.reshape(self.circles, (-1, 3)) - np.array([*origin, 0.0])
        raised = [(part, z) for ring, z in self.prisms for part in cover_polygon(np.asarray(ring, float) - origin)]
        parts = [*(part for part, _ in raised), *parts, *self.walls(origin)]
        heights = [z for _, z in raised] + [EVERY_HEIGHT] * (len(parts) + len(circles) - len(raised)) if raised else []
        return World(pack(parts, circles, heights), self.extent(origin))

    def edge_only(self) -> "PolygonMap":
        return PolygonMap(bounds=self.bounds, bounds_frame=self.bounds_frame)

    def extent(self, origin: Point) -> Floats | None:
        """Return the (4, 2) corners of the edge, anticlockwise about the local origin."""
        return None if self.bounds is None else _boxes_at(np.array(self.bounds), self.bounds_frame, origin)

    def walls(self, origin: Point) -> Floats:
        """Return the rectangles, (4, 4, 2) or none, that lie just outside the edge."""
        if self.bounds is None:
            return np.empty((0, 4, 2))
        left, bottom, right, top = self.bounds
        depth = min(_WALL_SHARE * min(right - left, top - bottom), _THICKEST_WALL)
        boxes = [
            (left - depth, bottom - depth, right + depth, bottom),
            (left - depth, top, right + depth, top + depth),
            (left - depth, bottom, left, top),
            (right, bottom, right + depth, top),
        ]
        return _boxes_at(np.array(boxes), self.bounds_frame, origin)


@dataclass(frozen=True, eq=False)
class GridMap:
    """A map that is given as an occupancy grid."""

    cells: NDArray[np.int8]  # (rows, columns) as in OccupancyGrid: row 0 is the bottom
    resolution: float  # m
    origin: Pose  # of the lower-left corner
    free_up_to: int = FREE  # a cell above this value blocks

    def world(self, origin: Point, unknown_is_free: bool = False) -> World:
        """Return the blocked cells as rectangles about the local origin, with walls along the edge."""
        # As an unsigned byte, unknown is the highest value.
        values = self.cells if unknown_is_free else self.cells.view(np.uint8)
        edge, blocked = self.edge_only(), cover_cells(values, lambda band: band > self.free_up_to)
        rectangles = np.concatenate([self._in_metres(blocked, origin), edge.walls(origin)])
        return World(pack(rectangles), edge.extent(origin), partial(self._occupied, origin))

    def costmap_world(self, origin: Point) -> World:
        """Return the lethal cells alone. In a costmap 1 to 99 is inflation, and the edge is no wall."""
        return World(pack(self._in_metres(cover_cells(self.cells, lambda band: band == OCCUPIED), origin)))

    def edge_only(self) -> PolygonMap:
        rows, columns = self.cells.shape
        return PolygonMap(
            bounds=(0.0, 0.0, columns * self.resolution, rows * self.resolution), bounds_frame=self.origin
        )

    def _occupied(self, origin: Point, box: Box) -> Floats:
        x, y, yaw = self.origin
        corners = placed(np.array(box)[_CORNERS] - (x - origin[X], y - origin[Y]), (0.0, 0.0, -yaw)) / self.resolution
        low, high = (
            np.floor(each).clip(0, self.cells.shape[::-1]).astype(int)
            for each in (corners.min(axis=0), corners.max(axis=0) + 1)
        )
        cells = np.argwhere(self.cells[low[1] : high[1], low[0] : high[0]] > self.free_up_to)[:, ::-1] + low
        return self._in_metres(np.hstack([cells, cells + 1]), origin)

    def _in_metres(self, rectangles: Ints, origin: Point) -> Floats:
        return _boxes_at(np.multiply(rectangles, self.resolution, dtype=float), self.origin, origin)


Map = PolygonMap | GridMap


def _boxes_at(boxes: Floats, frame: Pose, origin: Point) -> Floats:
    """Return the corners of boxes (..., 4), given in `frame`, about the local origin."""
    corners = boxes[..., _CORNERS]
    pose = (frame[X] - origin[X], frame[Y] - origin[Y], frame[YAW])
    return placed(corners.reshape(-1, 2), pose).reshape(corners.shape)
