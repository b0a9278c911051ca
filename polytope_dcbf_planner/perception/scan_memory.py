"""Obstacles from laser scans: remembered out of view, and forgotten only on evidence that they have gone."""

import math

import numpy as np
import shapely

from polytope_dcbf_planner.arrays import Floats, Pose
from polytope_dcbf_planner.geometry.shapes import Shapes, pack, placed
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.scan import MET, PASSED, SILENT, UNSEEN, Scan, hits_of, sightings
from polytope_dcbf_planner.perception.tracker import Tracker
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.movers import moving_shapes
from polytope_dcbf_planner.world.world import World

_MOST_POINTS = 20_000  # beyond this the furthest are forgotten, which keeps an update to a few milliseconds
_PASSES, _SILENCES = 2, 12  # the fewest scans of each kind that erase a hit
_MISSED = 8  # hits that should all still be in view, for a scan with none to be blind

# Columns: where a hit is taken to be, where it was in the map when it was seen, and the evidence against it.
_HERE, _IN_MAP, _DOUBT = slice(0, 2), slice(2, 4), 4


class ScanMemory:
    """Keeps the latest hit in each cell of a sparse grid. Each is an obstacle: a disc that meets its neighbours."""

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._robot, self._patience, self._cell = robot, parameters.no_return_time, parameters.scan_resolution
        self._depth = self._cell + parameters.position_noise
        cruise = min(parameters.reference_speed, robot.max_speed)
        self._near = 2 * robot.reach + cruise**2 / robot.max_acceleration
        self.radius = self._cell  # so that a square corner cannot reach a wall between two discs
        self._tracker = Tracker(robot, parameters) if parameters.track_scans else None
        self.clear()

    def clear(self) -> None:
        if self._tracker:
            self._tracker.clear()
        self._hits, self._last_seen = np.empty((0, 5)), np.empty((0, 2))
        self._last: tuple[float, Pose] | None = None
        self.blind = False  # the last scan had no reading, though what the one before saw is still in view

    @property
    def points(self) -> Floats:
        return self._hits[:, _HERE]

    def update(self, stamp: float, scan: Scan, body_pose: Pose) -> Floats:
        """Take a scan, with the pose of the rear axle at its first beam. Return its hits."""
        scan = _plain(scan)
        numbers = [stamp, *scan.pose, *scan[1:3], *scan.motion, *body_pose]
        if not (len(scan.ranges) and scan.angle_increment and np.isfinite(numbers).all()):
            return np.empty((0, 2))
        x, y, yaw = map(float, body_pose)
        hits = hits_of(scan, self._robot.body, (x, y, yaw), self.radius / 2)
        if len(hits):
            self._last_seen, self.blind = hits, False
        else:
            shorter = scan._replace(range_max=0.8 * scan.range_max, ranges=np.full(len(scan.ranges), math.inf))
            self.blind = int((sightings(shorter, self._last_seen, 0.0) != UNSEEN).sum()) >= _MISSED
        if not self.blind:
            self._doubt(stamp, scan, (x, y, yaw))
        self._last = stamp, (x, y, yaw)
        standing = hits
        if self._tracker and not self.blind:
            moving, trails = self._tracker.update(stamp, scan, hits)
            standing = hits[~moving]
            for trail in trails:  # until now it was taken to stand
                swept = shapely.multipoints(np.vstack(trail)).convex_hull.buffer(self._depth)
                self._hits = self._hits[~shapely.contains_xy(swept, *self.points.T)]
        self._add(standing, scan.pose)
        return hits

    def correct(self, correction: Pose, body_pose: Pose) -> None:
        """Follow a change in localization, which has moved the odometry's frame by `correction`.

        What is near stays where it was beside the car. What is far stays on the map, so that drift leaves no phantom
        walls; but after a jump it was misplaced, and is dropped.
        """
        if self._tracker:
            self._tracker.correct(correction)
        moved = placed(self.points, correction)
        near = np.hypot(*(moved - body_pose[:2]).T) < self._near
        self._last_seen = placed(self._last_seen, correction)
        if (
            math.dist(placed(np.array(body_pose[:2]), correction), body_pose[:2]) > self._robot.half_width
            or abs(correction[2]) > 0.2
        ):
            self._hits = np.column_stack([moved, moved, self._hits[:, _DOUBT]])[near]
        else:
            self._hits[:, _HERE] = np.where(near[:, None], moved, self._hits[:, _IN_MAP])

    def moving_shapes(self) -> Shapes:
        """Return what moves, as it was at the last scan. It is not in the `world`."""
        return self._tracker.shapes() if self._tracker else moving_shapes([], 0.0)

    def world(self) -> World:
        return World(pack(circles=np.column_stack([self.points, np.full(len(self.points), self.radius)])))

    def _doubt(self, stamp: float, scan: Scan, body_pose: Pose) -> None:
        """Silence may be a dark surface, so it counts slowly, and never against what the car is bearing down on."""
        last_stamp, last_pose = self._last or (stamp, body_pose)
        elapsed, doubt = abs(stamp - last_stamp), self._hits[:, _DOUBT]
        seen = sightings(scan, np.ascontiguousarray(self.points), self._depth)
        silent = seen == SILENT
        if math.dist(body_pose[:2], last_pose[:2]) > 0.1 * self._robot.max_speed * elapsed + self._depth / 2:
            silent &= np.hypot(*(self.points - body_pose[:2]).T) > self._near
        doubt[seen == MET] = 0.0
        doubt += (seen == PASSED) / _PASSES + silent * min(elapsed / self._patience, 1 / _SILENCES)
        self._hits = self._hits[doubt < 1 - 1e-9]

    def _add(self, hits: Floats, sensor: Pose) -> None:
        rows = np.concatenate([np.column_stack([hits, hits, np.zeros(len(hits))]), self._hits])
        cells = np.floor(rows[:, _HERE] / self._cell).astype(np.int64)
        rows = rows[np.unique(cells[:, 0] << 32 ^ cells[:, 1] & 0xFFFFFFFF, return_index=True)[1]]
        if len(rows) > _MOST_POINTS:
            rows = rows[np.argpartition(np.hypot(*(rows[:, _HERE] - sensor[:2]).T), _MOST_POINTS)[:_MOST_POINTS]]
        self._hits = rows


def _plain(scan: Scan) -> Scan:
    """Return the scan with the types that the kernels were compiled for."""
    (x, y, yaw), (dx, dy, turn) = map(float, scan.pose), map(float, scan.motion)
    ranges, angles = np.array(scan.ranges, float), (float(scan.angle_min), float(scan.angle_increment))
    return Scan((x, y, yaw), *angles, ranges, float(scan.range_min), float(scan.range_max), (dx, dy, turn))
