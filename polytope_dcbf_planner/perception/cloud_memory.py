"""Obstacles from point clouds, with their heights. A ray that passes over a thing is no evidence that it has gone."""

import math

import numpy as np
from numpy.typing import NDArray

from polytope_dcbf_planner.common.arrays import Floats, Ints, Pose, X, Y
from polytope_dcbf_planner.common.limits import MAX_CLOUD_POINTS
from polytope_dcbf_planner.geometry.distance import point_gap
from polytope_dcbf_planner.geometry.motion import norm, relative
from polytope_dcbf_planner.geometry.shapes import BOTTOM, HIGH, LEFT, LOW, RIGHT, TOP, Heights, Shapes, with_columns
from polytope_dcbf_planner.jit.kernels import kernel, leaf_kernel
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.hit_rows import HEIGHTS, HERE, key_of
from polytope_dcbf_planner.perception.hits import Hits
from polytope_dcbf_planner.perception.scan import MET, PASSED, SILENT, UNSEEN
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.world import World

_LAYERS = 8  # cells from the bottom of the band to its top
_BINS = 240  # directions in a whole turn
_HASH_SLOTS = 65_521  # a prime
_MOST_RAYS = 40_000  # of a cloud's, that are used to erase
_FURTHEST = 1e6  # m; some drivers mark a pixel with no depth by a huge number


class CloudMemory:
    """Remembers the points of clouds that lie within a band of heights."""

    def __init__(self, robot: Robot, parameters: Parameters, band: Heights) -> None:
        self._robot, self._parameters, self._band = robot, parameters, band
        self.radius, self._layer = parameters.scan_resolution, (band[1] - band[0]) / _LAYERS
        self.clear()

    def clear(self) -> None:
        self._hits = Hits(self._robot, self._parameters, self._layer)
        self.fault = ""  # why the last cloud was of no use

    def reshape(self, robot: Robot) -> None:
        """Take a robot with another body, on which a ray then makes no hit. Nothing is forgotten."""
        self._robot = robot
        self._hits.reshape(robot)

    @property
    def points(self) -> Floats:
        return self._hits.points

    @property
    def heights(self) -> Floats:
        return self._hits.heights + np.array([-self.radius, self.radius])

    def update(
        self, stamp: float, points: Floats, frame: Floats, body_pose: Pose, origin: Floats | None = None
    ) -> None:
        """Take points (n, 3) in the frame whose 4 by 4 pose over the floor is `frame`.

        The rays come from that frame's origin, unless another is given.
        """
        if len(points) > MAX_CLOUD_POINTS:
            self.fault = too_many_points(len(points))
            return
        origin, placed = np.ascontiguousarray(frame[:3, 3] if origin is None else origin), _placed(points, frame)
        if len(points) and not len(placed):
            self.fault = "every point is NaN or zero; check the sensor"
            return
        nearest = _range_image(placed[:: len(placed) // _MOST_RAYS + 1].copy(), origin)

        def look(rows: Floats, which: Ints) -> NDArray[np.int8]:
            known = np.column_stack([rows[which, HERE], rows[which, HEIGHTS].mean(axis=1)])
            return _sightings(nearest, known, origin, 2 * self._hits.depth)

        self._hits.doubt(stamp, body_pose, look)
        in_band = _in_band(placed, *self._band, self._robot.body, body_pose, self.radius / 2)
        self._hits.add(stamp, _thinned(in_band, self.radius, self._layer), body_pose)
        self.fault = self._hits.fault

    def correct(self, correction: Pose, body_pose: Pose) -> None:
        self._hits.correct(correction, body_pose)

    def world(self) -> World:
        discs = self._hits.discs()
        return World(with_columns(discs, self.heights) if self._robot.parts else discs)


def too_many_points(count: int) -> str:
    return f"it has {count:,} points, and the most is {MAX_CLOUD_POINTS:,}; thin it with a voxel filter"


@kernel
def _placed(points: Floats, sensor: Floats) -> Floats:
    """Drivers mark a pixel with no depth by NaN, or by zeros."""
    placed, count = np.empty((len(points), 3)), 0
    for x, y, z in points:
        if 0 < abs(x) + abs(y) + abs(z) < _FURTHEST:
            for axis in range(3):
                placed[count, axis] = sensor[axis, 0] * x + sensor[axis, 1] * y + sensor[axis, 2] * z + sensor[axis, 3]
            count += 1
    return placed[:count]


@kernel
def _in_band(points: Floats, low: float, high: float, body: Shapes, body_pose: Pose, skin: float) -> Floats:
    """Return the points within the band that are not on the body."""
    kept, count = np.empty_like(points), 0
    reach = skin + norm(
        max(-body.boxes[1, LEFT], body.boxes[1, RIGHT]), max(-body.boxes[1, BOTTOM], body.boxes[1, TOP])
    )
    for x, y, z in points:
        near = abs(x - body_pose[X]) < reach and abs(y - body_pose[Y]) < reach
        if low <= z <= high and not (near and _on_body(body, relative((x, y, 0.0), body_pose), z, skin)):
            kept[count, 0], kept[count, 1], kept[count, 2], count = x, y, z, count + 1
    return kept[:count]


@kernel
def _thinned(points: Floats, cell: float, layer: float) -> Floats:
    """Return x, y and the lowest and highest z for each cell that has a point. Now and then a cell comes twice."""
    cells, count = np.empty((len(points), 4)), 0
    keys, rows = np.full(_HASH_SLOTS, -1, np.int64), np.empty(_HASH_SLOTS, np.int64)
    for x, y, z in points:
        key = key_of(x, y, z, cell, layer)
        slot = key % _HASH_SLOTS
        if keys[slot] != key:
            keys[slot], rows[slot] = key, count
            cells[count, 0], cells[count, 1], cells[count, 2], cells[count, 3], count = x, y, z, z, count + 1
        cells[rows[slot], 2], cells[rows[slot], 3] = min(cells[rows[slot], 2], z), max(cells[rows[slot], 3], z)
    return cells[:count]


@leaf_kernel
def _on_body(body: Shapes, place: Pose, z: float, skin: float) -> bool:
    for part in range(len(body.radii)):
        corner = body.corners[body.starts[part]]
        level = len(corner) <= LOW or corner[LOW] - skin <= z <= corner[HIGH] + skin
        if level and point_gap(body, part, place[0], place[1])[0] < skin:
            return True
    return False


@leaf_kernel
def _direction(point: Floats, origin: Floats) -> tuple[int, int, float]:
    """Return the bins of a point's elevation and bearing, and its range."""
    x, y, z = point[0] - origin[0], point[1] - origin[1], point[2] - origin[2]
    level, per_radian = norm(x, y), _BINS / (2 * math.pi)
    up, around = math.atan2(z, level) + math.pi / 2, math.atan2(y, x) + math.pi
    return 1 + int(up * per_radian), int(around * per_radian) % _BINS, norm(level, z)


@kernel
def _range_image(points: Floats, origin: Floats) -> Floats:
    nearest = np.full((_BINS // 2 + 3, _BINS), math.inf)
    for point in points:
        row, column, distance = _direction(point, origin)
        nearest[row, column] = min(nearest[row, column], distance)
    return nearest


@kernel
def _sightings(nearest: Floats, known: Floats, origin: Floats, depth: float) -> NDArray[np.int8]:
    """As for a scan. A cloud does not state its field of view, so only what lies between its rays is taken as seen."""
    found, lowest, highest = np.full(len(known), UNSEEN, np.int8), np.full(_BINS, len(nearest)), 0
    for row in range(len(nearest)):
        for column in range(_BINS):
            if nearest[row, column] < math.inf:
                lowest[column], highest = min(lowest[column], row), row
    for i in range(len(known)):
        row, column, distance = _direction(known[i], origin)
        least = math.inf
        for up in range(row - 1, row + 2):
            for around in range(column - 1, column + 2):
                least = min(least, nearest[up, around % _BINS])
        if least <= distance + depth:
            found[i] = MET if least > distance - 2 * depth else UNSEEN
        elif lowest[column] < row:  # a ray has gone below it
            found[i] = PASSED if nearest[row, column] < math.inf and row < highest else SILENT
    return found
