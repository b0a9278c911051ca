"""The obstacles near a point, from every source, as one set."""

from functools import cache, reduce

from polytope_dcbf_planner.geometry.shapes import Shapes, joined, pack, within
from polytope_dcbf_planner.jit.kernels import direct

_within, _joined, _open_ground = direct(within), direct(joined), cache(pack)


def gathered(layers: tuple[Shapes, ...], x: float, y: float, radius: float) -> Shapes:
    """Return at least all that comes within the radius. A single source is returned whole, since it has its index."""
    if len(layers) < 2:
        return layers[0] if layers else _open_ground()
    return reduce(_joined, (_within(obstacles, x, y, radius) for obstacles in layers))


def largest_and_rest(layers: tuple[Shapes, ...], x: float, y: float, radius: float) -> tuple[Shapes, Shapes]:
    """Return the largest source whole, which spares copying it, and what is `gathered` from the others."""
    *rest, largest = sorted(layers, key=lambda each: len(each.radii)) or [_open_ground()]
    return largest, gathered(tuple(rest), x, y, radius)
