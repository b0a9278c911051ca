"""What a sensor has met, as discs in a sparse grid that follow the car's localization."""

import math

import numpy as np
from numpy.typing import NDArray

from polytope_dcbf_planner.arrays import Floats, Ints, Pose
from polytope_dcbf_planner.compiled import kernel
from polytope_dcbf_planner.geometry.motion import norm
from polytope_dcbf_planner.geometry.shapes import Shapes, indexed, placed
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.scan import MET, PASSED, SILENT, Scan, sightings
from polytope_dcbf_planner.vehicle.robot import Robot

_MOST_POINTS, _KEPT_POINTS = 20_000, 19_000  # beyond this the furthest are forgotten, so that an update stays quick
_PASSES, _SILENCES = 2, 12  # the fewest scans of each kind that erase a hit
_SPREADING = ((16, 0xFF0000FFFF), (8, 0xFF00FF00FF), (4, 0x0F0F0F0F0F0F), (2, 0x333333333333), (1, 0x555555555555))

# Columns: where a hit is taken to be, where it was in the map when seen, the evidence against it, its heights,
# and its cell's place on a Z-order curve. The rows are kept in that order, so that indexing them needs no sort.
_X, _Y, _MAP_X, _MAP_Y, _DOUBT, _LOW, _HIGH, _KEY, _COLUMNS = range(9)
_HERE, _IN_MAP = slice(_X, _Y + 1), slice(_MAP_X, _MAP_Y + 1)


class Hits:
    """Keeps the latest hit in each cell, and forgets one only on evidence that it has gone."""

    def __init__(self, robot: Robot, parameters: Parameters, layer: float = math.inf) -> None:
        self._robot, self._patience, self._cell = robot, parameters.no_return_time, parameters.scan_resolution
        self._layer, self.depth = layer, self._cell + parameters.position_noise
        cruise = min(parameters.reference_speed, robot.max_speed)
        self._near = 2 * robot.reach + cruise**2 / robot.max_acceleration
        self._rows = np.empty((0, _COLUMNS))
        self._last: tuple[float, Pose] | None = None

    @property
    def points(self) -> Floats:
        return self._rows[:, _HERE]

    @property
    def heights(self) -> Floats:
        return self._rows[:, _LOW : _HIGH + 1]

    def discs(self, radius: float) -> Shapes:
        return _discs(self._rows, radius)

    def sighted_by(self, scan: Scan) -> NDArray[np.int8]:
        return sightings(scan, self._rows, self.depth)

    def doubt(self, stamp: float, body_pose: Pose, seen: NDArray[np.int8]) -> None:
        """Silence may be a dark surface, so it counts slowly, and never against what the car is bearing down on."""
        (last_stamp, last_pose), self._last = self._last or (stamp, body_pose), (stamp, body_pose)
        elapsed = abs(stamp - last_stamp)
        moving = math.dist(body_pose[:2], last_pose[:2]) > 0.1 * self._robot.max_speed * elapsed + self.depth / 2
        silence = min(elapsed / self._patience, 1 / _SILENCES)
        self._rows = _doubted(self._rows, seen, silence, body_pose[0], body_pose[1], self._near if moving else -1.0)

    def add(self, hits: Floats, sensor: Pose) -> None:
        """`hits` are (n, 2), or (n, 3) with their heights."""
        keys = _keys_of(hits, self._cell, self._layer)
        self._rows = _merged(hits, keys, np.argsort(keys, kind="stable"), self._rows)
        if len(self._rows) > _MOST_POINTS:
            distances = np.hypot(*(self.points - sensor[:2]).T)
            self._rows = self._rows[np.sort(np.argpartition(distances, _KEPT_POINTS)[:_KEPT_POINTS])]

    def drop(self, which: NDArray[np.bool_]) -> None:
        self._rows = self._rows[~which]

    def correct(self, correction: Pose, body_pose: Pose) -> None:
        """Follow a change in localization, which has moved the odometry's frame by `correction`.

        What is near stays where it was beside the car. What is far stays on the map, so that drift leaves no phantom
        walls; but after a jump it was misplaced, and is dropped.
        """
        moved = placed(self.points, correction)
        near = np.hypot(*(moved - body_pose[:2]).T) < self._near
        shift = math.dist(placed(np.array(body_pose[:2]), correction), body_pose[:2])
        if shift > self._robot.half_width or abs(correction[2]) > 0.2:
            self._rows = np.column_stack([moved, moved, self._rows[:, _DOUBT:]])[near]
            self._rows[:, _KEY] = _keys_of(np.ascontiguousarray(self._rows[:, [_X, _Y, _LOW]]), self._cell, self._layer)
            self._rows = self._rows[np.argsort(self._rows[:, _KEY])]
        else:
            self._rows[:, _HERE] = np.where(near[:, None], moved, self._rows[:, _IN_MAP])


@kernel
def _doubted(rows: Floats, seen: NDArray[np.int8], silence: float, x: float, y: float, near: float) -> Floats:
    count = 0
    for i in range(len(rows)):
        doubt = 0.0 if seen[i] == MET else rows[i, _DOUBT] + (seen[i] == PASSED) / _PASSES
        if seen[i] == SILENT and norm(rows[i, _X] - x, rows[i, _Y] - y) > near:
            doubt += silence
        if doubt < 1 - 1e-9:
            for column in range(_COLUMNS if count < i else 0):
                rows[count, column] = rows[i, column]
            rows[count, _DOUBT], count = doubt, count + 1
    return rows[:count]


@kernel
def _keys_of(hits: Floats, cell: float, layer: float) -> Floats:
    """Interleave 24 bits of each cell's x and y, above 4 of its layer. A float holds them exactly."""
    keys = np.empty(len(hits))
    for i in range(len(hits)):
        key = math.floor(hits[i, 2] / layer) & 0xF if hits.shape[1] > 2 else 0
        for axis in range(2):
            bits = math.floor(hits[i, axis] / cell) & 0xFFFFFF
            for shift, mask in _SPREADING:
                bits = (bits | bits << shift) & mask
            key |= bits << 4 + axis
        keys[i] = key
    return keys


@kernel
def _merged(hits: Floats, keys: Floats, order: Ints, old: Floats) -> Floats:
    """Return a row for each cell: its first hit, with the heights of all of them, or else its old row."""
    rows, count, new, kept = np.empty((len(hits) + len(old), _COLUMNS)), 0, 0, 0
    while new < len(hits) or kept < len(old):
        if new < len(hits) and (kept == len(old) or keys[order[new]] <= old[kept, _KEY]):
            i, new = order[new], new + 1
            z = hits[i, 2] if hits.shape[1] > 2 else 0.0
            if not (count and rows[count - 1, _KEY] == keys[i]):
                rows[count, _X] = rows[count, _MAP_X] = hits[i, 0]
                rows[count, _Y] = rows[count, _MAP_Y] = hits[i, 1]
                rows[count, _DOUBT], rows[count, _LOW], rows[count, _HIGH], rows[count, _KEY] = 0.0, z, z, keys[i]
                count += 1
            rows[count - 1, _LOW], rows[count - 1, _HIGH] = (
                min(rows[count - 1, _LOW], z),
                max(rows[count - 1, _HIGH], z),
            )
            continue
        if not (count and rows[count - 1, _KEY] == old[kept, _KEY]):
            for column in range(_COLUMNS):
                rows[count, column] = old[kept, column]
            count += 1
        kept += 1
    return rows[:count]


@kernel
def _discs(rows: Floats, radius: float) -> Shapes:
    corners, starts, radii = np.zeros((len(rows), 4)), np.empty(len(rows) + 1, np.int64), np.empty(len(rows))
    for i in range(len(rows)):
        corners[i, 0], corners[i, 1], starts[i], radii[i] = rows[i, _X], rows[i, _Y], i, radius
    starts[-1] = len(rows)
    return indexed(corners, starts, radii)
