"""Covering what is blocked with convex obstacles: all of it, and no more."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from polytope_dcbf_planner.common.arrays import Bools, Floats, Ints, X, Y
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.common.limits import MAX_GRID_RECTANGLES
from polytope_dcbf_planner.geometry.decomposition import convex_parts
from polytope_dcbf_planner.jit.kernels import kernel, leaf_kernel

_TILE = 32  # cells; cutting rectangles here keeps each one local, so a tick meets only what is near
_HAIR = 1e-6  # m; half the width given to an obstacle that has none
_PLAIN_CORNER = 1e-6  # the sine of a turn that is clearly one
_BAND = 2**19  # cells; about so many fit in a processor's own cache


def cover_polygon(ring: Floats) -> list[Floats]:
    """Return convex anticlockwise parts for any ring. A sliver or spike of no area becomes a hair-thin wall."""
    ring = ring[(ring != np.roll(ring, -1, axis=0)).any(axis=1)] if np.ptp(ring, axis=0).any() else ring[:1]
    if len(ring) < 3:
        return [_thickened(ring[0], ring[-1])]
    if winding := convex_windings(np.ascontiguousarray(ring, float), np.array([len(ring)])).item():
        return [ring[::winding]]
    parts = convex_parts(ring)
    covered = shapely.union_all(shapely.buffer([shapely.Polygon(part) for part in parts], _HAIR, quad_segs=1))
    shapely.prepare(covered)
    edges = np.stack([ring, np.roll(ring, -1, axis=0)], axis=1)
    return parts + [_thickened(a, b) for a, b in edges[~shapely.covers(covered, shapely.linestrings(edges))]]


def cover_cells(cells: NDArray[Any], is_blocked: Callable[[NDArray[Any]], Bools] = np.copy) -> Ints:
    """Return rectangles (first column, first row, end column, end row) that tile the blocked cells exactly.

    It takes a band of rows at a time, so that a huge map needs no copy, and is as quick for each cell as a small one.
    """
    rectangles, count = np.empty((min(cells.size, MAX_GRID_RECTANGLES), 4), np.int64), 0
    rows = _TILE * max(_BAND // (_TILE * max(cells.shape[1], 1)), 1)
    for bottom in range(0, len(cells), rows):
        count = _merge_cells(np.ascontiguousarray(is_blocked(cells[bottom : bottom + rows])), bottom, rectangles, count)
        if count < 0:
            raise InputError(f"so speckled that it is over {MAX_GRID_RECTANGLES:,} obstacles; clean or crop the map")
    return rectangles[:count]


@kernel
def convex_windings(corners: Floats, sizes: Ints) -> Ints:
    """Return the winding of each of some rings, which are given end to end; see `_convex_winding`."""
    windings, first = np.empty(len(sizes), np.int64), 0
    for i in range(len(sizes)):
        windings[i] = _convex_winding(corners[first : first + sizes[i]])
        first += sizes[i]
    return windings


@leaf_kernel
def _convex_winding(ring: Floats) -> int:
    """Return 1 for a plainly convex anticlockwise ring, -1 for a clockwise one, and 0 for any other."""
    if len(ring) < 3:
        return 0
    total, least, most = 0.0, math.inf, -math.inf
    for v in range(len(ring)):
        ax, ay = ring[v - 1, X] - ring[v - 2, X], ring[v - 1, Y] - ring[v - 2, Y]
        bx, by = ring[v, X] - ring[v - 1, X], ring[v, Y] - ring[v - 1, Y]
        turn = math.atan2(ax * by - ay * bx, ax * bx + ay * by)
        total, least, most = total + turn, min(least, math.sin(turn)), max(most, math.sin(turn))
    winding = math.floor(total / (2 * math.pi) + 0.5)
    return winding if (winding == 1 and least > _PLAIN_CORNER) or (winding == -1 and most < -_PLAIN_CORNER) else 0


def _thickened(a: Floats, b: Floats) -> Floats:
    length = np.hypot(*(b - a))
    along = _HAIR * ((b - a) / length if length else np.array([1.0, 0.0]))
    left = np.array([-along[1], along[0]])
    return np.array([a - along - left, b + along - left, b + along + left, a - along + left])


@kernel
def _merge_cells(pending: Bools, bottom: int, rectangles: Ints, count: int) -> int:
    """Add a band's rectangles to the `count` so far. Return their new number, or -1 if they do not fit.

    Each grows along its row and then upward, and is erased from the band.
    """
    rows, columns = pending.shape
    for row in range(rows):
        for column in range(columns):
            if not pending[row, column]:
                continue
            if count == len(rectangles):
                return -1
            right, top = column + 1, row
            while right < columns and right % _TILE and pending[row, right]:
                right += 1
            while top < rows and (top == row or top % _TILE) and _take_run(pending, top, column, right):
                top += 1
            rectangles[count, 0], rectangles[count, 1] = column, bottom + row
            rectangles[count, 2], rectangles[count, 3] = right, bottom + top
            count += 1
    return count


@leaf_kernel
def _take_run(pending: Bools, row: int, left: int, right: int) -> bool:
    """Erase a run of cells if all of it is blocked."""
    for column in range(left, right):
        if not pending[row, column]:
            return False
    for column in range(left, right):
        pending[row, column] = False
    return True
