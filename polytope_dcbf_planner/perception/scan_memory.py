"""Obstacles from laser scans: remembered when out of view, and cleared when a beam passes through them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polytope_dcbf_planner.arrays import Floats, Pose
from polytope_dcbf_planner.compiled import kernel, leaf_kernel
from polytope_dcbf_planner.geometry.distance import point_clearance
from polytope_dcbf_planner.geometry.motion import norm, relative
from polytope_dcbf_planner.geometry.shapes import Shapes, pack
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.world import World

_MOST_POINTS = 20_000  # beyond this the furthest are forgotten, which keeps an update to a few milliseconds


class Scan(NamedTuple):
    """As in LaserScan. +inf means that nothing is in range; NaN, -inf and other readings out of range say nothing."""

    pose: Pose  # of the sensor
    angle_min: float
    angle_increment: float  # negative for a sensor that is upside down
    ranges: Floats
    range_min: float
    range_max: float


class ScanMemory:
    """Keeps the latest hit in each cell of a sparse grid. Each is an obstacle: a disc that meets its neighbours."""

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._body, self._cell = robot.body, parameters.scan_resolution
        self._depth = self._cell + parameters.position_noise
        self.radius = self._cell  # so that a square corner cannot reach a wall between two discs
        self.points: Floats = np.empty((0, 2))

    def clear(self) -> None:
        self.points = np.empty((0, 2))

    def update(self, scan: Scan, body_pose: Pose) -> None:
        ranges = np.ascontiguousarray(scan.ranges, float)
        if not (len(ranges) and scan.angle_increment and np.isfinite([*scan.pose, *scan[1:3], *body_pose]).all()):
            return
        scan = scan._replace(ranges=ranges)
        hits = _hits(scan, self._body, body_pose, self.radius / 2)
        points = np.concatenate([hits, self.points[~_seen_through(scan, self.points, self._depth)]])
        cells = np.floor(points / self._cell).astype(np.int64)
        points = points[np.unique(cells[:, 0] << 32 ^ cells[:, 1] & 0xFFFFFFFF, return_index=True)[1]]
        if len(points) > _MOST_POINTS:
            points = points[np.argpartition(np.hypot(*(points - scan.pose[:2]).T), _MOST_POINTS)[:_MOST_POINTS]]
        self.points = points

    def world(self) -> World:
        return World(pack(circles=np.column_stack([self.points, np.full(len(self.points), self.radius)])))


@kernel
def _hits(scan: Scan, body: Shapes, body_pose: Pose, skin: float) -> Floats:
    """Return the points that the beams met, but for those on the body itself."""
    points, count = np.empty((len(scan.ranges), 2)), 0
    for beam, distance in enumerate(scan.ranges):
        if scan.range_min <= distance < scan.range_max and distance > 0:
            bearing = scan.pose[2] + scan.angle_min + beam * scan.angle_increment
            x, y = scan.pose[0] + distance * math.cos(bearing), scan.pose[1] + distance * math.sin(bearing)
            ahead, left, _ = relative((x, y, 0.0), body_pose)
            if point_clearance(ahead, left, body, skin) >= skin:
                points[count, 0], points[count, 1], count = x, y, count + 1
    return points[:count]


@kernel
def _seen_through(scan: Scan, points: Floats, depth: float) -> NDArray[np.bool_]:
    """Mark the points that the beams on both sides pass by `depth`, near enough that nothing could hide between."""
    gone, spacing = np.zeros(len(points), np.bool_), abs(scan.angle_increment)
    beams_in_turn = 2 * math.pi / spacing
    for i in range(len(points)):
        dx, dy = points[i, 0] - scan.pose[0], points[i, 1] - scan.pose[1]
        distance = norm(dx, dy)
        if scan.range_min < distance < scan.range_max - depth and distance * spacing < 2 * depth:
            beam = int((math.atan2(dy, dx) - scan.pose[2] - scan.angle_min) / scan.angle_increment % beams_in_turn)
            following = beam + 1 if beam + 1.5 < beams_in_turn else 0
            gone[i] = _passes(scan, beam, distance + depth) and _passes(scan, following, distance + depth)
    return gone


@leaf_kernel
def _passes(scan: Scan, beam: int, distance: float) -> bool:
    return beam < len(scan.ranges) and scan.ranges[beam] > distance
