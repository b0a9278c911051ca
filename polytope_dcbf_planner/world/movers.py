"""Things that move: as a tracker reports them, and as a scenario scripts them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import YAW, Floats, Ints, X, Y
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.geometry.motion import norm
from polytope_dcbf_planner.geometry.moving import COLUMNS
from polytope_dcbf_planner.geometry.shapes import EVERY_HEIGHT, LOW, Shapes, from_vertices, placed, with_columns
from polytope_dcbf_planner.jit.kernels import kernel
from polytope_dcbf_planner.world.cover import convex_windings, cover_polygon

_TIME_ROUNDING = 1e-9  # s; a moment this near a row of a track is at that row
_VX, _VY, _YAW_RATE, _RADIUS = range(YAW + 1, YAW + 5)  # the columns of a table of movers, after the pose
_CENTRE = np.zeros((1, 2))  # a disc's one vertex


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
    if not movers:
        return no_moving_shapes()
    x, y, vx, vy, radius, polygons, yaw, yaw_rate = zip(*movers, strict=True)
    table = np.array([x, y, yaw, vx, vy, yaw_rate, radius], float).T.copy()
    if not (np.isfinite(table).all() and table[:, _RADIUS].min() >= 0):
        raise InputError("a mover's position, velocity or radius is not a usable number")
    rings = [_CENTRE if polygon is None else polygon for polygon in polygons]
    sizes = np.array(list(map(len, rings)))
    if not (sizes.all() and np.isfinite(corners := np.concatenate(rings, dtype=float)).all()):
        raise InputError("a mover's polygon is empty, or has a corner that is not a number")
    windings = convex_windings(corners := np.ascontiguousarray(corners), sizes)
    vertices, motions = _in_place(table, corners, sizes, windings, float(stray))
    radii = table[:, _RADIUS]
    awkward = [i for i in np.flatnonzero(windings == 0).tolist() if polygons[i] is not None]
    if awkward:
        parts = [[ring] for ring in np.split(vertices, np.cumsum(sizes)[:-1])]
        for i in awkward:
            parts[i] = cover_polygon(parts[i][0])
        owners, flat = np.repeat(np.arange(len(parts)), list(map(len, parts))), list(chain.from_iterable(parts))
        vertices, sizes = np.concatenate(flat), np.array(list(map(len, flat)))
        radii, motions = radii[owners], motions[owners]
    return with_velocities(vertices, sizes, radii, motions)


@cache
def no_moving_shapes() -> Shapes:
    return with_velocities(np.empty((0, 2)), np.empty(0, np.int64), np.empty(0), np.empty((0, 3)))


def with_velocities(vertices: Floats, sizes: np.ndarray, radii: Floats, velocities: Floats) -> Shapes:
    """Index convex anticlockwise polygons, given end to end, each with its vx, vy and stray."""
    starts, columns = np.zeros(len(sizes) + 1, np.int64), np.empty((len(sizes), COLUMNS - LOW))
    sizes.cumsum(out=starts[1:])
    columns[:, :2], columns[:, 2:] = EVERY_HEIGHT, velocities
    return with_columns(from_vertices(vertices, starts, np.ascontiguousarray(radii)), columns)


@kernel
def _in_place(table: Floats, corners: Floats, sizes: Ints, windings: Ints, stray: float) -> tuple[Floats, Floats]:
    """Return the movers' vertices, with each clockwise ring reversed; and each one's vx, vy and stray."""
    vertices, motions = np.empty((len(corners), 2)), np.empty((len(table), 3))
    first = 0
    for i in range(len(table)):
        cos, sin, end = math.cos(table[i, YAW]), math.sin(table[i, YAW]), first + sizes[i]
        furthest = 0.0
        for v in range(first, end):
            x, y = corners[v, X], corners[v, Y]
            row = first + end - 1 - v if windings[i] < 0 else v
            vertices[row, X], vertices[row, Y] = cos * x - sin * y + table[i, X], sin * x + cos * y + table[i, Y]
            furthest = max(furthest, norm(x, y))
        motions[i, 0], motions[i, 1] = table[i, _VX], table[i, _VY]
        motions[i, 2] = stray + abs(table[i, _YAW_RATE]) * furthest
        first = end
    return vertices, motions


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
