"""A table of hits: a row for each cell, in the order of a Z-order curve, so that indexing them needs no sort."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polytope_dcbf_planner.common.arrays import Bools, Floats, Ints, X, Y
from polytope_dcbf_planner.geometry.motion import norm
from polytope_dcbf_planner.geometry.shapes import Shapes, indexed, interleaved, next_near
from polytope_dcbf_planner.jit.kernels import direct, inline_kernel, kernel, leaf_kernel
from polytope_dcbf_planner.perception.outline import is_within
from polytope_dcbf_planner.perception.scan import MET, PASSED, SILENT

# The columns, after X and Y: where the hit was in the map when seen, the evidence against it, what is left of its
# trial, its heights, when its cell was first hit, when it was last examined, and the cell's place on the curve.
_MAP_X, _MAP_Y, _DOUBT, ON_TRIAL, LOW, _HIGH, _BORN, _EXAMINED, KEY, COLUMNS = range(Y + 1, Y + 11)
HERE, IN_MAP, HEIGHTS = slice(X, Y + 1), slice(_MAP_X, _MAP_Y + 1), slice(LOW, _HIGH + 1)

_ERASED = (
    1 - 1e-9
)  # the doubt, but for rounding, at which a hit has gone. Its row stays until the table is next copied.
_PASSES, _SILENCES = 2, 12  # the fewest scans of each kind that erase a hit
_MISSES = 4  # further scans that must pass through a thin thing
_TRIAL = 4  # scans that must meet a doubtful hit again; until then, silence erases it as a passing beam does
_TRAIL_TIME, _TRAIL_SPREAD = 3.0, 0.15  # s back to which a mover's trail is sought, and m/s by which it widens
_LAYERS = 16  # that a key tells apart; a float holds so many exactly, with the cell's 48 bits


class Trust(NamedTuple):
    """How far each new hit is to be trusted."""

    doubtful: Bools  # it may be false, or of something that moves
    thin: Bools  # it is of something that the beams can miss


@inline_kernel
def key_of(x: float, y: float, z: float, cell: float, layer: float) -> int:
    return _LAYERS * interleaved(math.floor(x / cell), math.floor(y / cell)) + math.floor(z / layer) % _LAYERS


@direct
@kernel
def keys_of(hits: Floats, cell: float, layer: float) -> Floats:
    keys = np.empty(len(hits))
    for i in range(len(hits)):
        keys[i] = key_of(hits[i, X], hits[i, Y], hits[i, 2] if hits.shape[1] > 2 else 0.0, cell, layer)
    return keys


@direct
@leaf_kernel
def doubt(
    rows: Floats, which: Ints, seen: NDArray[np.int8], stamp: float, patience: float, x: float, y: float, spared: float
) -> float:
    """Weigh what a sensor at x, y says of some rows. Return the distance to the nearest that this has erased.

    Silence erases a hit in `patience` seconds, but none within the distance `spared`.
    """
    nearest = math.inf
    for k in range(len(which)):
        i = which[k]
        if rows[i, _DOUBT] >= _ERASED:
            continue
        distance = norm(rows[i, X] - x, rows[i, Y] - y)
        if seen[k] == MET:
            rows[i, _DOUBT], rows[i, ON_TRIAL] = min(rows[i, _DOUBT], 0.0), max(rows[i, ON_TRIAL] - 1, 0.0)
        elif seen[k] == PASSED or (seen[k] == SILENT and rows[i, ON_TRIAL] > 0):
            rows[i, _DOUBT] += 1 / _PASSES
        elif seen[k] == SILENT and distance > spared:
            rows[i, _DOUBT] += min(abs(stamp - rows[i, _EXAMINED]) / patience, 1 / _SILENCES)
        rows[i, _EXAMINED] = stamp
        if rows[i, _DOUBT] >= _ERASED:
            nearest = min(nearest, distance)
    return nearest


@direct
@leaf_kernel
def erase_trail(rows: Floats, stamp: float, outline: Floats, velocity: Floats, slack: float) -> bool:
    """Return whether any hit was first made where a mover then was."""
    found = False
    for i in range(len(rows)):
        age = stamp - rows[i, _BORN]
        x, y = rows[i, X] + age * velocity[X], rows[i, Y] + age * velocity[Y]
        if 0 <= age < _TRAIL_TIME and is_within(outline, x, y, slack + _TRAIL_SPREAD * age):
            rows[i, _DOUBT], found = _ERASED, True
    return found


@direct
@kernel
def renew(rows: Floats, row_keys: Floats, stamp: float, hits: Floats, trust: Trust, keys: Floats) -> tuple[Ints, float]:
    """Put each hit into its cell's row, if any. Return which have none, and the most that a row's x or y moved."""
    others, count, moved = np.empty(len(hits), np.int64), len(hits), 0.0
    for i in range(len(hits) - 1, -1, -1):  # so that a cell's first hit is the one that stays
        row = _last_up_to(row_keys, keys[i])
        if len(rows) and row_keys[row] == keys[i] and rows[row, _DOUBT] < _ERASED:
            moved = max(moved, abs(rows[row, X] - hits[i, X]), abs(rows[row, Y] - hits[i, Y]))
            _place(rows, row, stamp, hits[i, X], hits[i, Y], trust.thin[i])
        else:
            count -= 1
            others[count] = i
    return others[count:], moved


@direct
@kernel
def merged(old: Floats, stamp: float, hits: Floats, trust: Trust, keys: Floats, order: Ints) -> Floats:
    """Return a row for each cell: its first hit in the `order`, with the heights of them all, or its old row."""
    rows = np.empty((len(order) + len(old), COLUMNS))
    last, new, kept = -1, 0, 0
    while new < len(order) or kept < len(old):
        if new < len(order) and (kept == len(old) or keys[order[new]] <= old[kept, KEY]):
            i = order[new]
            low, high = (hits[i, 2], hits[i, 3]) if hits.shape[1] > 2 else (0.0, 0.0)
            if last < 0 or rows[last, KEY] != keys[i]:
                last += 1
                _place(rows, last, stamp, hits[i, X], hits[i, Y], trust.thin[i])
                rows[last, LOW], rows[last, _HIGH], rows[last, _BORN], rows[last, KEY] = low, high, stamp, keys[i]
                rows[last, ON_TRIAL] = _TRIAL if trust.doubtful[i] else 0
            rows[last, LOW], rows[last, _HIGH] = min(rows[last, LOW], low), max(rows[last, _HIGH], high)
            new += 1
            continue
        if old[kept, _DOUBT] < _ERASED:
            if last >= 0 and rows[last, KEY] == old[kept, KEY]:
                rows[last, _BORN] = old[kept, _BORN]
                rows[last, ON_TRIAL] = min(rows[last, ON_TRIAL], old[kept, ON_TRIAL])
            else:
                last += 1
                _copy_row(old, kept, rows, last)
        kept += 1
    return rows[: last + 1]


@direct
@kernel
def joined(first: Floats, second: Floats, on_trial_too: bool) -> Floats:
    """Return two tables as one, without the hits that have been erased."""
    rows = np.empty((len(first) + len(second), COLUMNS))
    count, i, j = 0, 0, 0
    while i < len(first) or j < len(second):
        if j == len(second) or (i < len(first) and first[i, KEY] <= second[j, KEY]):
            _copy_row(first, i, rows, count)
            i += 1
        else:
            _copy_row(second, j, rows, count)
            j += 1
        if rows[count, _DOUBT] < _ERASED and (on_trial_too or rows[count, ON_TRIAL] == 0):
            count += 1
    return rows[:count]


@direct
@kernel
def discs(rows: Floats, radius: float) -> Shapes:
    corners, starts, radii = np.zeros((len(rows), 4)), np.empty(len(rows) + 1, np.int64), np.empty(len(rows))
    for i in range(len(rows)):
        corners[i, X], corners[i, Y], starts[i], radii[i] = rows[i, X], rows[i, Y], i, radius
    starts[-1] = len(rows)
    return indexed(corners, starts, radii)


@direct
@kernel
def within(shapes: Shapes, x: float, y: float, reach: float) -> Ints:
    """Return which of a table's discs come within `reach` of a point."""
    found, count = np.empty(len(shapes.radii), np.int64), 0
    i = next_near(shapes, -1, (x, y, x, y), reach)
    while i >= 0:
        found[count], count = i, count + 1
        i = next_near(shapes, i, (x, y, x, y), reach)
    return found[:count]


@inline_kernel
def _last_up_to(keys: Floats, key: float) -> int:
    """Return the index of the last of some sorted keys that is not above one; or 0."""
    first, count = 0, len(keys)
    while count > 1:
        half = count >> 1
        first = first + half if keys[first + half] <= key else first
        count -= half
    return first


@inline_kernel
def _place(rows: Floats, i: int, stamp: float, x: float, y: float, thin: bool) -> None:
    rows[i, X] = rows[i, _MAP_X] = x
    rows[i, Y] = rows[i, _MAP_Y] = y
    rows[i, _DOUBT], rows[i, _EXAMINED] = -_MISSES / _PASSES if thin else 0.0, stamp


@inline_kernel
def _copy_row(source: Floats, i: int, target: Floats, j: int) -> None:
    for column in range(COLUMNS):
        target[j, column] = source[i, column]
