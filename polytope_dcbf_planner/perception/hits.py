"""What a sensor has met, as discs in a sparse grid that follow the car's localization."""

import math

import numpy as np
from numpy.typing import NDArray

from polytope_dcbf_planner.arrays import Floats, Pose
from polytope_dcbf_planner.compiled import kernel
from polytope_dcbf_planner.geometry.shapes import placed
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.scan import MET, PASSED, SILENT
from polytope_dcbf_planner.vehicle.robot import Robot

_MOST_POINTS = 20_000  # beyond this the furthest are forgotten, which keeps an update to a few milliseconds
_PASSES, _SILENCES = 2, 12  # the fewest scans of each kind that erase a hit

# Columns: where a hit is taken to be, where it was in the map when seen, the evidence against it, and its heights.
_X, _Y, _MAP_X, _MAP_Y, _DOUBT, _LOW, _HIGH, _COLUMNS = range(8)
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

    def doubt(self, stamp: float, body_pose: Pose, seen: NDArray[np.int8]) -> None:
        """Silence may be a dark surface, so it counts slowly, and never against what the car is bearing down on."""
        (last_stamp, last_pose), self._last = self._last or (stamp, body_pose), (stamp, body_pose)
        elapsed = abs(stamp - last_stamp)
        moving = math.dist(body_pose[:2], last_pose[:2]) > 0.1 * self._robot.max_speed * elapsed + self.depth / 2
        silence = min(elapsed / self._patience, 1 / _SILENCES)
        self._rows = _doubted(self._rows, seen, silence, body_pose[0], body_pose[1], self._near if moving else -1.0)

    def add(self, hits: Floats, sensor: Pose) -> None:
        """`hits` are (n, 2), or (n, 3) with their heights."""
        self._rows = _newest_in_cells(hits, self._rows, self._cell, self._layer)
        if len(self._rows) > _MOST_POINTS:
            distances = np.hypot(*(self.points - sensor[:2]).T)
            self._rows = self._rows[np.argpartition(distances, _MOST_POINTS)[:_MOST_POINTS]]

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
        else:
            self._rows[:, _HERE] = np.where(near[:, None], moved, self._rows[:, _IN_MAP])


@kernel
def _doubted(rows: Floats, seen: NDArray[np.int8], silence: float, x: float, y: float, near: float) -> Floats:
    count = 0
    for i in range(len(rows)):
        doubt = 0.0 if seen[i] == MET else rows[i, _DOUBT] + (seen[i] == PASSED) / _PASSES
        if seen[i] == SILENT and math.hypot(rows[i, _X] - x, rows[i, _Y] - y) > near:
            doubt += silence
        if doubt < 1 - 1e-9:
            for column in range(_COLUMNS):
                rows[count, column] = rows[i, column]
            rows[count, _DOUBT], count = doubt, count + 1
    return rows[:count]


@kernel
def _newest_in_cells(hits: Floats, old: Floats, cell: float, layer: float) -> Floats:
    """Return the first of the hits, or else of the old rows, in each cell. The hits in one cell share their heights."""
    rows, bits, count = np.empty((len(hits) + len(old), _COLUMNS)), 1, 0
    while 1 << bits < 2 * len(rows):
        bits += 1
    holders, keys = np.full(1 << bits, -1), np.empty(len(rows), np.int64)
    for i in range(len(rows)):
        row = rows[count]
        if i < len(hits):
            row[_X] = row[_MAP_X] = hits[i, 0]
            row[_Y] = row[_MAP_Y] = hits[i, 1]
            row[_DOUBT] = 0.0
            row[_LOW] = row[_HIGH] = hits[i, 2] if hits.shape[1] > 2 else 0.0
        else:
            for column in range(_COLUMNS):
                row[column] = old[i - len(hits), column]
        across, along, up = math.floor(row[_X] / cell), math.floor(row[_Y] / cell), math.floor(row[_LOW] / layer)
        keys[count] = across << 36 ^ (along & 0xFFFFFFF) << 8 ^ up & 0xFF
        slot = keys[count] * 0x1E3779B97F4A7C15 >> 64 - bits & len(holders) - 1
        while holders[slot] >= 0 and keys[holders[slot]] != keys[count]:
            slot = slot + 1 & len(holders) - 1
        if holders[slot] < 0:
            holders[slot], count = count, count + 1
        elif i < len(hits):
            held = rows[holders[slot]]
            held[_LOW], held[_HIGH] = min(held[_LOW], row[_LOW]), max(held[_HIGH], row[_HIGH])
    return rows[:count]
