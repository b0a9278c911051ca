"""Covering what is blocked with convex obstacles: all of it, and no more."""

import numpy as np
import shapely
from numpy.typing import NDArray

from polytope_dcbf_planner.common.arrays import Floats, Ints
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.common.limits import MAX_GRID_RECTANGLES
from polytope_dcbf_planner.geometry.decomposition import convex_parts
from polytope_dcbf_planner.jit.kernels import kernel, leaf_kernel

_TILE = 32  # cells; cutting rectangles here keeps each one local, so a tick meets only what is near
_HAIR = 1e-6  # m; half the width given to an obstacle that has none
_PLAIN_CORNER = 1e-6  # the sine of a turn that is clearly one


def cover_polygon(ring: Floats) -> list[Floats]:
    """Return convex anticlockwise parts for any ring. A sliver or spike of no area becomes a hair-thin wall."""
    ring = ring[(ring != np.roll(ring, -1, axis=0)).any(axis=1)] if np.ptp(ring, axis=0).any() else ring[:1]
    if len(ring) < 3:
        return [_thickened(ring[0], ring[-1])]
    if winding := _convex_winding(ring):
        return [ring[::winding]]
    parts = convex_parts(ring)
    covered = shapely.union_all(shapely.buffer([shapely.Polygon(part) for part in parts], _HAIR, quad_segs=1))
    shapely.prepare(covered)
    edges = np.stack([ring, np.roll(ring, -1, axis=0)], axis=1)
    return parts + [_thickened(a, b) for a, b in edges[~shapely.covers(covered, shapely.linestrings(edges))]]


def cover_cells(blocked: NDArray[np.bool_]) -> Ints:
    """Return rectangles (first column, first row, end column, end row) that tile the blocked cells exactly.

    `blocked` may be erased: a copy of a huge map would be costly.
    """
    rectangles = np.empty((min(blocked.size, MAX_GRID_RECTANGLES), 4), np.int64)
    count = _merge_cells(np.ascontiguousarray(blocked), rectangles)
    if count < 0:
        raise InputError(f"so speckled that it is over {MAX_GRID_RECTANGLES:,} obstacles; clean or crop the map")
    return rectangles[:count]


def _convex_winding(ring: Floats) -> int:
    """Return 1 for a plainly convex anticlockwise ring, -1 for a clockwise one, and 0 for any other."""
    edges = np.diff(ring @ np.array([1, 1j]), append=complex(*ring[0]))
    turns = np.angle(np.roll(edges, -1) / edges)
    winding = round(turns.sum() / (2 * np.pi))
    return winding if abs(winding) == 1 and (winding * np.sin(turns) > _PLAIN_CORNER).all() else 0


def _thickened(a: Floats, b: Floats) -> Floats:
    length = np.hypot(*(b - a))
    along = _HAIR * ((b - a) / length if length else np.array([1.0, 0.0]))
    left = np.array([-along[1], along[0]])
    return np.array([a - along - left, b + along - left, b + along + left, a - along + left])


@kernel
def _merge_cells(pending: NDArray[np.bool_], rectangles: Ints) -> int:
    """Grow each rectangle along its row and then upward, erasing it. Return their number, or -1 if they do not fit."""
    rows, columns = pending.shape
    count = 0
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
            rectangles[count, 0], rectangles[count, 1] = column, row
            rectangles[count, 2], rectangles[count, 3] = right, top
            count += 1
    return count


@leaf_kernel
def _take_run(pending: NDArray[np.bool_], row: int, left: int, right: int) -> bool:
    """Erase a run of cells if all of it is blocked."""
    for column in range(left, right):
        if not pending[row, column]:
            return False
    for column in range(left, right):
        pending[row, column] = False
    return True
