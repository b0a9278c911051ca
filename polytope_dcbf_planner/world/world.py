"""The obstacles that the planners see."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.geometry.shapes import Box, Shapes, joined, pack

_ORIGIN_STEP = 1024.0  # m; a power of two, so that subtracting the origin is exact


@dataclass(frozen=True, eq=False)
class World:
    """Convex obstacles about a local origin. Where the map has an edge, walls along it are among the obstacles."""

    obstacles: Shapes = field(default_factory=pack)
    extent: Floats | None = None  # the (4, 2) corners of the map's edge, anticlockwise
    occupied: Callable[[Box], Floats] | None = None  # gives the squares (n, 4, 2) of a grid's occupied cells near a box


def merged(*worlds: World) -> World:
    """Return all the obstacles together, within the first edge that any of the worlds has."""
    if not worlds:
        return World()
    extent = next((world.extent for world in worlds if world.extent is not None), None)
    return World(reduce(joined, (world.obstacles for world in worlds)), extent)


def local_origin(x: float, y: float) -> tuple[float, float]:
    """Return a round point near (x, y) to work about, so that survey coordinates lose no precision."""
    return round(x / _ORIGIN_STEP) * _ORIGIN_STEP, round(y / _ORIGIN_STEP) * _ORIGIN_STEP
