"""What a sensor has met, as discs in a sparse grid that follow the car's localization."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polytope_dcbf_planner.common.arrays import YAW, Bools, Floats, Ints, Pose, X, Y
from polytope_dcbf_planner.common.limits import MAX_FAR_HITS, MAX_NEAR_HITS
from polytope_dcbf_planner.geometry.motion import norm
from polytope_dcbf_planner.geometry.shapes import Shapes, indexed, placed
from polytope_dcbf_planner.jit.kernels import inline_kernel, kernel
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.outline import is_within
from polytope_dcbf_planner.perception.scan import MET, PASSED, SILENT, Scan, sightings
from polytope_dcbf_planner.vehicle.robot import Robot

_PASSES, _SILENCES = 2, 12  # the fewest scans of each kind that erase a hit
_MISSES = 4  # further scans that must pass through a thin thing
_TRIAL = 4  # scans that must meet a doubtful hit again; until then, silence erases it as a passing beam does
_TRAIL_TIME, _TRAIL_SPREAD = 3.0, 0.15  # s back to which a mover's trail is sought, and m/s by which it widens
_BLIND_TIME = 1.0  # s of driving at full speed that count towards the car's reach, for the age of its senses
_SPREADING = ((16, 0xFF0000FFFF), (8, 0xFF00FF00FF), (4, 0x0F0F0F0F0F0F), (2, 0x333333333333), (1, 0x555555555555))

# Columns: where a hit is taken to be, where it was in the map when seen, the evidence against it, what is
# left of its trial, its heights, when its cell was first hit, and the cell's place on a Z-order curve. The rows are
# kept in that order, so that indexing them needs no sort.
_X, _Y, _MAP_X, _MAP_Y, _DOUBT, _ON_TRIAL, _LOW, _HIGH, _BORN, _KEY, _COLUMNS = range(11)
_HERE, _IN_MAP = slice(_X, _Y + 1), slice(_MAP_X, _MAP_Y + 1)


class Trust(NamedTuple):
    """Of each new hit."""

    doubtful: Bools  # it may be false, or of something that moves
    thin: Bools  # it is of something that the beams can miss


class Hits:
    """Keeps the latest hit in each cell. Within the car's reach, only evidence that one has gone erases it."""

    def __init__(self, robot: Robot, parameters: Parameters, layer: float = math.inf) -> None:
        self._robot, self._patience, self._cell = robot, parameters.no_return_time, parameters.scan_resolution
        self._layer, self.depth = layer, self._cell + parameters.position_noise
        cruise = min(parameters.reference_speed, robot.max_speed)
        self._near = 2 * robot.reach + cruise**2 / robot.max_acceleration
        fastest = max(robot.max_speed, robot.max_reverse_speed)
        braking = min(robot.max_acceleration, parameters.coast_deceleration)
        late = _BLIND_TIME + parameters.command_delay + parameters.command_timeout + parameters.braking_lag(-1)
        self._reach = 2 * robot.reach + parameters.safety_margin + fastest * (late + fastest / braking / 2)
        self._rows = np.empty((0, _COLUMNS))
        self._last: tuple[float, Pose] | None = None
        self.fault = ""  # why the last hits were refused

    @property
    def points(self) -> Floats:
        return self._rows[:, _HERE]

    @property
    def proven(self) -> Bools:
        """Which of the hits are not on trial."""
        return self._rows[:, _ON_TRIAL] == 0

    @property
    def heights(self) -> Floats:
        return self._rows[:, _LOW : _HIGH + 1]

    def discs(self, radius: float, which: Bools | None = None) -> Shapes:
        return _discs(self._rows, np.arange(len(self._rows)) if which is None else np.flatnonzero(which), radius)

    def sighted_by(self, scan: Scan, noise: float) -> NDArray[np.int8]:
        return sightings(scan, self._rows, self.depth + noise)

    def doubt(self, stamp: float, body_pose: Pose, seen: NDArray[np.int8]) -> None:
        """Silence may be a dark surface, so it counts slowly, and never against what the car is bearing down on."""
        (last_stamp, last_pose), self._last = self._last or (stamp, body_pose), (stamp, body_pose)
        elapsed = abs(stamp - last_stamp)
        moving = math.dist(body_pose[:2], last_pose[:2]) > 0.1 * self._robot.max_speed * elapsed + self.depth / 2
        silence = min(elapsed / self._patience, 1 / _SILENCES)
        self._rows = _doubted(self._rows, seen, silence, body_pose[X], body_pose[Y], self._near if moving else -1.0)

    def add(self, stamp: float, hits: Floats, body_pose: Pose, trust: Trust | None = None) -> None:
        """`hits` are (n, 2), or (n, 4) with their lowest and highest points. Far ones make room, furthest first."""
        keys, trust = _keys_of(hits, self._cell, self._layer), trust or Trust(*np.zeros((2, len(hits)), bool))
        rows, self.fault = _merged(stamp, hits, trust, keys, np.argsort(keys, kind="stable"), self._rows), ""
        if len(rows) > MAX_FAR_HITS:
            distances = np.hypot(*(rows[:, _HERE] - body_pose[:2]).T)
            near = int(np.count_nonzero(distances <= self._reach))
            if near > MAX_NEAR_HITS:
                self.fault = f"it shows over {MAX_NEAR_HITS:,} hits within the car's reach; raise scan_resolution"
            elif len(rows) > near + MAX_FAR_HITS:
                kept = near + int(0.95 * MAX_FAR_HITS)  # so that the next scans need no sorting
                rows = rows[np.sort(np.argpartition(distances, kept)[:kept])]
        self._rows = self._rows if self.fault else rows

    def drop_trail(self, stamp: float, outline: Floats, velocity: Floats) -> None:
        """Drop the hits that a mover left while it was taken to stand: those first made where it then was."""
        self._rows = _without_trail(self._rows, stamp, outline, velocity, 2 * self.depth)

    def correct(self, correction: Pose, body_pose: Pose) -> None:
        """Follow a change in localization, which has moved the odometry's frame by `correction`.

        What is near stays where it was beside the car. What is far stays on the map, so that drift leaves no phantom
        walls; but after a jump it was misplaced, and is dropped unless the car could reach it.
        """
        moved = placed(self.points, correction)
        distances = np.hypot(*(moved - body_pose[:2]).T)
        shift = math.dist(placed(np.array(body_pose[:2]), correction), body_pose[:2])
        if shift > self._robot.half_width or abs(correction[YAW]) > 0.2:
            self._rows = np.column_stack([moved, moved, self._rows[:, _DOUBT:]])[distances < self._reach]
            self._rows[:, _KEY] = _keys_of(np.ascontiguousarray(self._rows[:, [_X, _Y, _LOW]]), self._cell, self._layer)
            self._rows = self._rows[np.argsort(self._rows[:, _KEY])]
        else:
            self._rows[:, _HERE] = np.where((distances < self._near)[:, None], moved, self._rows[:, _IN_MAP])


@kernel
def _doubted(rows: Floats, seen: NDArray[np.int8], silence: float, x: float, y: float, near: float) -> Floats:
    count = 0
    for i in range(len(rows)):
        doubt = min(rows[i, _DOUBT], 0.0) if seen[i] == MET else rows[i, _DOUBT] + (seen[i] == PASSED) / _PASSES
        if rows[i, _ON_TRIAL] and seen[i] == SILENT:
            doubt += 1 / _PASSES
        elif seen[i] == SILENT and norm(rows[i, _X] - x, rows[i, _Y] - y) > near:
            doubt += silence
        if doubt < 1 - 1e-9:
            _copy_row(rows, i, rows, count)
            rows[count, _ON_TRIAL] = max(rows[count, _ON_TRIAL] - (seen[i] == MET), 0.0)
            rows[count, _DOUBT], count = doubt, count + 1
    return rows[:count]


@kernel
def _without_trail(rows: Floats, stamp: float, outline: Floats, velocity: Floats, slack: float) -> Floats:
    count = 0
    for i in range(len(rows)):
        age = stamp - rows[i, _BORN]
        x, y = rows[i, _X] + age * velocity[0], rows[i, _Y] + age * velocity[1]
        if not (0 <= age < _TRAIL_TIME and is_within(outline, x, y, slack + _TRAIL_SPREAD * age)):
            _copy_row(rows, i, rows, count)
            count += 1
    return rows[:count]


@inline_kernel
def _copy_row(source: Floats, i: int, target: Floats, j: int) -> None:
    for column in range(_COLUMNS):
        target[j, column] = source[i, column]


@inline_kernel
def key_of(x: float, y: float, z: float, cell: float, layer: float) -> int:
    """Interleave 24 bits of a cell's x and y, above 4 of its layer. A float holds them exactly."""
    key = math.floor(z / layer) & 0xF
    for axis, place in enumerate((x, y)):
        bits = math.floor(place / cell) & 0xFFFFFF
        for shift, mask in _SPREADING:
            bits = (bits | bits << shift) & mask
        key |= bits << 4 + axis
    return key


@kernel
def _keys_of(hits: Floats, cell: float, layer: float) -> Floats:
    keys = np.empty(len(hits))
    for i in range(len(hits)):
        keys[i] = key_of(hits[i, 0], hits[i, 1], hits[i, 2] if hits.shape[1] > 2 else 0.0, cell, layer)
    return keys


@kernel
def _merged(stamp: float, hits: Floats, trust: Trust, keys: Floats, order: Ints, old: Floats) -> Floats:
    """Return a row for each cell: its first hit, with the heights of all of them, or else its old row."""
    rows, count, new, kept = np.empty((len(hits) + len(old), _COLUMNS)), 0, 0, 0
    while new < len(hits) or kept < len(old):
        if new < len(hits) and (kept == len(old) or keys[order[new]] <= old[kept, _KEY]):
            i, new = order[new], new + 1
            low, high = (hits[i, 2], hits[i, 3]) if hits.shape[1] > 2 else (0.0, 0.0)
            if not (count and rows[count - 1, _KEY] == keys[i]):
                row, count = rows[count], count + 1
                row[_X], row[_Y], row[_MAP_X], row[_MAP_Y] = hits[i, 0], hits[i, 1], hits[i, 0], hits[i, 1]
                row[_LOW], row[_HIGH], row[_BORN], row[_KEY] = low, high, stamp, keys[i]
                row[_DOUBT], row[_ON_TRIAL] = -_MISSES / _PASSES * trust.thin[i], _TRIAL * trust.doubtful[i]
            rows[count - 1, _LOW] = min(rows[count - 1, _LOW], low)
            rows[count - 1, _HIGH] = max(rows[count - 1, _HIGH], high)
            continue
        if count and rows[count - 1, _KEY] == old[kept, _KEY]:
            rows[count - 1, _BORN] = old[kept, _BORN]
            rows[count - 1, _ON_TRIAL] = min(rows[count - 1, _ON_TRIAL], old[kept, _ON_TRIAL])
        else:
            _copy_row(old, kept, rows, count)
            count += 1
        kept += 1
    return rows[:count]


@kernel
def _discs(rows: Floats, which: Ints, radius: float) -> Shapes:
    corners, starts, radii = np.zeros((len(which), 4)), np.empty(len(which) + 1, np.int64), np.empty(len(which))
    for i, row in enumerate(which):
        corners[i, X], corners[i, Y], starts[i], radii[i] = rows[row, _X], rows[row, _Y], i, radius
    starts[-1] = len(which)
    return indexed(corners, starts, radii)
