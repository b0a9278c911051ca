"""Things that move: as a tracker reports them, and as a scenario scripts them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats, X, Y
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.geometry.shapes import EVERY_HEIGHT, Shapes, from_vertices, placed, with_columns
from polytope_dcbf_planner.world.cover import cover_polygon

_TIME_ROUNDING = 1e-9  # s; a moment this near a row of a track is at that row


class Mover(NamedTuple):
    """A disc, or a polygon grown by the radius, at one moment. Its velocity is in the same frame as its position."""

    x: float
    y: float
    vx: float = 0.0
    vy: float = 0.0
    radius: float = 0.0
    polygon: Floats | None = None  # (k, 2) about x, y and yaw
    yaw: float = 0.0
    yaw_rate: float = 0.0

    @property
    def outline(self) -> Floats:
        """The vertices, in place; a disc's is its centre."""
        own = np.zeros((1, 2)) if self.polygon is None else np.asarray(self.polygon, float)
        return placed(own, (self.x, self.y, self.yaw))


def moving_shapes(movers: Sequence[Mover], stray: float) -> Shapes:
    """Return convex parts. A polygon's turning counts as straying, by the speed that it gives its furthest corner."""
    vertices, rows = [], []
    for mover in movers:
        x, y, vx, vy, radius, polygon, yaw, yaw_rate = mover
        if not (math.isfinite(x + y + vx + vy + radius + yaw + yaw_rate) and radius >= 0):
            raise InputError("a mover's position, velocity or radius is not a usable number")
        if polygon is None:
            vertices.append([(x, y)])
            rows.append((vx, vy, stray, radius))
            continue
        if not (len(polygon) and np.isfinite(polygon).all()):
            raise InputError("a mover's polygon is empty, or has a corner that is not a number")
        swing = abs(yaw_rate) * float(np.hypot(*np.transpose(polygon)).max())
        for part in cover_polygon(mover.outline):
            vertices.append(part.tolist())
            rows.append((vx, vy, stray + swing, radius))
    table = np.array(rows, float).reshape(-1, 4)
    flat = np.array([vertex for part in vertices for vertex in part], float).reshape(-1, 2)
    return with_velocities(flat, np.array([len(part) for part in vertices], np.int64), table[:, 3], table[:, :3])


def with_velocities(vertices: Floats, sizes: np.ndarray, radii: Floats, velocities: Floats) -> Shapes:
    """Index convex anticlockwise polygons, given end to end, each with its vx, vy and stray."""
    shapes = from_vertices(vertices, np.append(0, np.cumsum(sizes)), np.ascontiguousarray(radii))
    return with_columns(shapes, np.hstack([np.full((len(sizes), 2), EVERY_HEIGHT), velocities]))


@dataclass(frozen=True, eq=False)
class Track:
    """A scripted mover. It goes straight between its rows, and exists from the first time to the last."""

    rows: Floats  # (n, 4): time, x, y, yaw
    radius: float = 0.0
    polygon: Floats | None = None
    repeat: bool = False

    def at(self, time: float, origin: tuple[float, float] = (0.0, 0.0)) -> Mover | None:
        rows = self._listed
        age, life = time - rows[0][0], rows[-1][0] - rows[0][0]
        age = age % life if self.repeat and age > 0 else age
        if not 0 <= age <= life:
            return None
        row = min(int(self.rows[:, 0].searchsorted(rows[0][0] + age + _TIME_ROUNDING, "right")), len(rows) - 1)
        (began, x, y, yaw), (ends, *there) = rows[row - 1], rows[row]
        vx, vy, yaw_rate = ((after - before) / (ends - began) for before, after in zip((x, y, yaw), there, strict=True))
        since = rows[0][0] + age - began
        x, y = x - origin[X] + vx * since, y - origin[Y] + vy * since
        return Mover(x, y, vx, vy, self.radius, self.polygon, yaw + yaw_rate * since, yaw_rate)

    @cached_property
    def _listed(self) -> list[list[float]]:
        return self.rows.tolist()


def movers_at(tracks: Sequence[Track], time: float, origin: tuple[float, float] = (0.0, 0.0)) -> list[Mover]:
    return [mover for track in tracks if (mover := track.at(time, origin))]
