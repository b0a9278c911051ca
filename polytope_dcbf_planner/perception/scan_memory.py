"""Obstacles from laser scans: remembered out of view, and forgotten only on evidence that they have gone."""

import math

import numpy as np
import shapely

from polytope_dcbf_planner.arrays import Floats, Pose
from polytope_dcbf_planner.geometry.shapes import Shapes, placed
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.hits import Hits
from polytope_dcbf_planner.perception.scan import UNSEEN, Scan, hits_of, sightings
from polytope_dcbf_planner.perception.tracker import Tracker
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.movers import moving_shapes
from polytope_dcbf_planner.world.world import World

_MISSED = 8  # hits that should all still be in view, for a scan with none to be blind


class ScanMemory:
    """Keeps the latest hit in each cell of a sparse grid. Each is an obstacle: a disc that meets its neighbours."""

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._robot, self._parameters = robot, parameters
        self.radius = parameters.scan_resolution  # so that a square corner cannot reach a wall between two discs
        self._tracker = Tracker(robot, parameters) if parameters.track_scans else None
        self.clear()

    def clear(self) -> None:
        if self._tracker:
            self._tracker.clear()
        self._hits, self._last_seen = Hits(self._robot, self._parameters), np.empty((0, 2))
        self.blind = False  # the last scan had no reading, though what the one before saw is still in view

    @property
    def points(self) -> Floats:
        return self._hits.points

    def update(self, stamp: float, scan: Scan, body_pose: Pose) -> Floats:
        """Take a scan, with the pose of the rear axle at its first beam. Return its hits."""
        scan = _plain(scan)
        numbers = [stamp, *scan.pose, *scan[1:3], *scan.motion, *body_pose]
        if not (len(scan.ranges) and scan.angle_increment and math.isfinite(sum(numbers))):
            return np.empty((0, 2))
        x, y, yaw = map(float, body_pose)
        hits = hits_of(scan, self._robot.body, (x, y, yaw), self.radius / 2)
        if len(hits):
            self._last_seen, self.blind = hits, False
        else:
            shorter = scan._replace(range_max=0.8 * scan.range_max, ranges=np.full(len(scan.ranges), math.inf))
            self.blind = int((sightings(shorter, self._last_seen, 0.0) != UNSEEN).sum()) >= _MISSED
        if not self.blind:
            self._hits.doubt(stamp, (x, y, yaw), self._hits.sighted_by(scan))
        standing = hits
        if self._tracker and not self.blind:
            moving, trails = self._tracker.update(stamp, scan, hits)
            standing = hits[~moving] if moving.any() else hits
            for trail in trails:  # until now it was taken to stand
                swept = shapely.multipoints(np.vstack(trail)).convex_hull.buffer(self._hits.depth)
                self._hits.drop(shapely.contains_xy(swept, *self.points.T))
        self._hits.add(standing, scan.pose)
        return hits

    def correct(self, correction: Pose, body_pose: Pose) -> None:
        """Follow a change in localization, which has moved the odometry's frame by `correction`."""
        if self._tracker:
            self._tracker.correct(correction)
        self._last_seen = placed(self._last_seen, correction)
        self._hits.correct(correction, body_pose)

    def moving_shapes(self) -> Shapes:
        """Return what moves, as it was at the last scan. It is not in the `world`."""
        return self._tracker.shapes() if self._tracker else moving_shapes([], 0.0)

    def world(self) -> World:
        return World(self._hits.discs(self.radius))


def _plain(scan: Scan) -> Scan:
    """Return the scan with the types that the kernels were compiled for."""
    (x, y, yaw), (dx, dy, turn) = map(float, scan.pose), map(float, scan.motion)
    ranges, angles = np.array(scan.ranges, float), (float(scan.angle_min), float(scan.angle_increment))
    return Scan((x, y, yaw), *angles, ranges, float(scan.range_min), float(scan.range_max), (dx, dy, turn))
