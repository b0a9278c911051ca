"""Obstacles from laser scans: remembered out of view, and forgotten only on evidence that they have gone."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats, Ints, Pose
from polytope_dcbf_planner.geometry.shapes import Shapes, placed
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.firing_order import FiringOrder
from polytope_dcbf_planner.perception.hits import Hits, Trust
from polytope_dcbf_planner.perception.mover_finder import MoverFinder, Sighting
from polytope_dcbf_planner.perception.outline import SIDES
from polytope_dcbf_planner.perception.range_noise import RangeNoise, smoothed_ranges
from polytope_dcbf_planner.perception.scan import UNSEEN, Scan, beams_past_body, points_of, sightings
from polytope_dcbf_planner.perception.specks import ON_A_SURFACE, REAL, SPECK, SpeckFilter, kinds_of
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.movers import Mover, with_velocities
from polytope_dcbf_planner.world.world import World

BLIND = "no beam has a reading, though there are things in view; check the lidar"

_MISSED = 8  # hits that should all still be in view, for a scan with none to be blind
_NARROWEST_STEP = 1e-6  # rad between beams; no lidar comes near it
_COVERED = 0.9  # the share of the beams that must end too near, for a lidar that sees nothing to be covered
_LEAST_GAP = 0.1  # m between two things, for them to be tracked apart
_SAME_RANGE = 4.0  # standard deviations of the noise, within which two readings agree
_STRIDE_ROOM = 0.08  # m round a walker's legs, since each swings forwards faster than the person goes


class ScanMemory:
    """Sorts each scan's returns into what stands and what moves.

    It keeps the latest standing hit in each cell of a sparse grid, as a disc that meets its neighbours.
    """

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._robot, self._parameters = robot, parameters
        self.radius = parameters.scan_resolution  # so that a square corner cannot reach a wall between two discs
        self._noise, self._firing_order = RangeNoise(), FiringOrder()
        self.clear()

    def clear(self) -> None:
        """Forget what has been seen, but not what has been learnt about the lidar."""
        self._hits, self._specks = Hits(self._robot, self._parameters), SpeckFilter()
        self._finder = MoverFinder(max(4 * self.radius, _LEAST_GAP))
        self._last_seen = np.empty((0, 2))
        self.fault = ""  # why the last scan was of no use

    def retune(self, parameters: Parameters) -> None:
        self._parameters = parameters

    @property
    def points(self) -> Floats:
        """The remembered hits, (n, 2)."""
        return self._hits.points

    @property
    def lasting_points(self) -> Floats:
        """Those that are worth planning a new path for: all but the few that may be gone in a moment."""
        return self._hits.points[self._hits.proven]

    @property
    def blind(self) -> bool:
        """Whether the last scan was of no use, so that the car must stop."""
        return bool(self.fault)

    @property
    def range_noise(self) -> float:
        """The standard deviation of the lidar's ranges, as its scans show it."""
        return self._noise.deviation

    def update(self, stamp: float, scan: Scan, body_pose: Pose) -> Floats:
        """Take a scan, with the pose of the rear axle at its first beam. Return its hits."""
        stamp, scan, (x, y, yaw) = float(stamp), _plain(scan), map(float, body_pose)
        placed_well = math.isfinite(stamp + sum((*scan.pose, *scan.motion, x, y, yaw)))
        self.fault = flaw_of(scan) or ("" if placed_well else "its pose or its time is not finite")
        if self.fault:
            return np.empty((0, 2))
        self._noise.observe(scan)
        noise = self._noise.deviation
        scan = scan._replace(ranges=smoothed_ranges(scan, noise))
        beams = beams_past_body(scan, self._robot.body, (x, y, yaw), self.radius / 2)
        scan = self._firing_order.straightened(stamp, scan)
        hits = points_of(scan, beams)
        self.fault = "" if len(hits) else self._why_nothing_is_seen(scan)
        if self.fault:
            return hits
        self._last_seen = hits if len(hits) else self._last_seen
        standing, trust = self._standing(stamp, scan, beams, hits, noise)
        self._hits.doubt(stamp, (x, y, yaw), self._hits.sighted_by(scan, noise / 2))
        self._hits.add(stamp, standing, (x, y, yaw), trust)
        self.fault = self._hits.fault
        return hits

    def correct(self, correction: Pose, body_pose: Pose) -> None:
        """Follow a change in localization, which has moved the odometry's frame by `correction`."""
        x, y, yaw = map(float, correction)
        self._finder.correct((x, y, yaw))
        self._specks.correct((x, y, yaw))
        self._last_seen = placed(self._last_seen, correction)
        self._hits.correct(correction, body_pose)

    def movers(self) -> list[Mover]:
        """Return what moves, as it was at the last scan. It is not in the `world`."""
        found = []
        for each in self._finder.sightings:
            middle = each.outline.mean(axis=0)
            (x, y), (vx, vy) = middle.tolist(), each.velocity.tolist()
            found.append(Mover(x, y, vx, vy, self._radius_of(each), each.outline - middle))
        return found

    def moving_shapes(self) -> Shapes:
        """Return the same as convex shapes, which may stray by `mover_stray`."""
        found, stray = self._finder.sightings, self._parameters.mover_stray
        corners = np.array([each.outline for each in found]).reshape(-1, 2)
        motions = np.array([(*each.velocity, stray) for each in found]).reshape(-1, 3)
        radii = np.array([self._radius_of(each) for each in found], float)
        return with_velocities(corners, np.full(len(found), SIDES), radii, motions)

    def world(self) -> World:
        return World(self._hits.discs(self.radius))

    def worlds(self) -> tuple[World, World | None]:
        """Return the `world` in two: the lasting hits, and those that may be gone in a moment, if there are any."""
        proven = self._hits.proven
        if proven.all():
            return self.world(), None
        return World(self._hits.discs(self.radius, proven)), World(self._hits.discs(self.radius, ~proven))

    def _standing(self, stamp: float, scan: Scan, beams: Ints, hits: Floats, noise: float) -> tuple[Floats, Trust]:
        """Return the hits that are neither specks nor on movers, and how far to trust each."""
        tolerance = self.radius + _SAME_RANGE * noise
        kinds = kinds_of(scan, beams, tolerance)
        judged = self._specks.judge(scan, hits, kinds, tolerance + self._parameters.position_noise)
        believed = judged != SPECK
        beams, hits, lone = beams[believed], hits[believed], kinds[believed] != ON_A_SURFACE
        thin = lone & (judged[believed] == REAL)
        if not self._parameters.track_scans:
            return hits, Trust(lone, thin)
        on_mover, suspect = self._finder.update(stamp, scan, beams, hits, ~lone, noise / 2)
        for mover in self._finder.sightings:
            if mover.is_new:
                self._hits.drop_trail(stamp, mover.outline, mover.velocity)
        return hits[~on_mover], Trust((lone | suspect)[~on_mover], thin[~on_mover])

    def _radius_of(self, mover: Sighting) -> float:
        """One that is out of view may have strayed since."""
        return self.radius + _STRIDE_ROOM * mover.gait + self._parameters.mover_stray * mover.unseen / 2

    def _why_nothing_is_seen(self, scan: Scan) -> str:
        """Return nothing for open ground."""
        too_near = np.isneginf(scan.ranges) | ((scan.ranges > 0) & (scan.ranges < scan.range_max))
        if too_near.mean() > _COVERED:
            return "every beam ends on the body, or nearer than range_min; uncover the lidar"
        shorter = scan._replace(range_max=0.8 * scan.range_max, ranges=np.full(len(scan.ranges), math.inf))
        return BLIND if int((sightings(shorter, self._last_seen, 0.0) != UNSEEN).sum()) >= _MISSED else ""


def flaw_of(scan: Scan) -> str:
    """Return why a scan can show nothing, wherever it was taken; or nothing."""
    if not len(scan.ranges):
        return "it has no ranges"
    if not (math.isfinite(scan.angle_min) and _NARROWEST_STEP <= abs(scan.angle_increment) <= math.tau):
        return f"its beams have no usable bearings: angle_increment is {scan.angle_increment:g}; check the driver"
    if not scan.range_max > max(scan.range_min, 0.0):
        return f"its range_max, {scan.range_max:g}, leaves no room for a reading; check the driver"
    return ""


def _plain(scan: Scan) -> Scan:
    """Return the scan with the types that the kernels were compiled for."""
    (x, y, yaw), (dx, dy, turn) = map(float, scan.pose), map(float, scan.motion)
    ranges, angles = np.array(scan.ranges, float), (float(scan.angle_min), float(scan.angle_increment))
    return Scan((x, y, yaw), *angles, ranges, float(scan.range_min), float(scan.range_max), (dx, dy, turn))
