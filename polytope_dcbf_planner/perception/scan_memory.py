"""Obstacles from laser scans: remembered out of view, and forgotten only on evidence that they have gone."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats, Ints, Pose
from polytope_dcbf_planner.geometry.shapes import Shapes, placed
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.firing_order import FiringOrder
from polytope_dcbf_planner.perception.hit_rows import Trust
from polytope_dcbf_planner.perception.hits import Hits
from polytope_dcbf_planner.perception.mover_finder import MoverFinder
from polytope_dcbf_planner.perception.outline import SIDES
from polytope_dcbf_planner.perception.range_noise import RangeNoise, smoothed_ranges
from polytope_dcbf_planner.perception.scan import (
    UNSEEN,
    Scan,
    beams_past_body,
    plain,
    points_of,
    sightings,
    sightings_of,
)
from polytope_dcbf_planner.perception.specks import ON_A_SURFACE, REAL, SPECK, SpeckFilter, kinds_of
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.movers import Mover, no_moving_shapes, with_velocities
from polytope_dcbf_planner.world.world import World

BLIND = "no beam has a reading, though there are things in view; check the lidar"

_MISSED = 8  # hits that should all still be in view, for a scan with none to be blind
_NARROWEST_STEP = 1e-6  # rad between beams; no lidar comes near it
_COVERED = 0.9  # the share of the beams that must end too near, for a lidar that sees nothing to be covered
_LEAST_GAP, _GAP_CELLS = 0.1, 4  # m, or cells if that is more, between two things, for them to be tracked apart
_SAME_RANGE = 4.0  # standard deviations of the noise, within which two readings agree
_STRIDE_ROOM = 0.08  # m round a walker's legs, since each swings forwards faster than the person goes
_WELL_IN_RANGE = 0.8  # the share of range_max within which a thing that was seen should be seen again
_SMOOTHED = 0.5  # the share of the range noise that is left after smoothing


class ScanMemory:
    """Sorts each scan's returns into what stands and what moves.

    It keeps the latest standing hit in each cell of a sparse grid, as a disc that meets its neighbours.
    """

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._robot, self._parameters = robot, parameters
        self.radius = parameters.scan_resolution  # of a hit's disc
        self._noise, self._firing_order = RangeNoise(), FiringOrder()
        self.clear()

    def clear(self) -> None:
        """Forget what has been seen, but not what has been learnt about the lidar."""
        self._hits, self._specks = Hits(self._robot, self._parameters), SpeckFilter()
        self._finder = MoverFinder(max(_GAP_CELLS * self.radius, _LEAST_GAP))
        self._last_seen = np.empty((0, 2))
        self.fault = ""  # why the last scan was of no use

    def retune(self, parameters: Parameters) -> None:
        self._parameters = parameters

    def reshape(self, robot: Robot) -> None:
        """Take a robot with another body, on which a beam then makes no hit. Nothing is forgotten."""
        self._robot = robot
        self._hits.reshape(robot)

    @property
    def points(self) -> Floats:
        """The remembered hits, (n, 2)."""
        return self._hits.points

    @property
    def lasting_points(self) -> Floats:
        """Those that are worth planning a new path for: all but the few that may be gone in a moment."""
        return self._hits.proven_points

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
        x, y, yaw = map(float, body_pose)
        stamp, scan = float(stamp), plain(scan)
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
        depth = self._hits.depth + _SMOOTHED * noise
        self._hits.doubt(stamp, (x, y, yaw), lambda rows, which: sightings_of(scan, rows, which, depth))
        self._hits.add(stamp, standing, (x, y, yaw), trust)
        if self._hits.wants_settling:
            self._hits.settle()
        self.fault = self._hits.fault
        return hits

    def correct(self, correction: Pose, body_pose: Pose) -> None:
        """Follow a change in localization, which has moved the odometry's frame by `correction`."""
        x, y, yaw = map(float, correction)
        self._finder.correct((x, y, yaw))
        self._specks.correct((x, y, yaw))
        self._last_seen = placed(self._last_seen, correction)
        self._hits.correct(correction, body_pose)
        self._hits.settle()

    def movers(self) -> list[Mover]:
        """Return what moves, as it was at the last scan. It is not in the `world`."""
        found, sighted = [], self._finder.sightings
        for outline, velocity, radius in zip(sighted.outlines, sighted.velocities, self._mover_radii(), strict=True):
            middle = outline.mean(axis=0)
            (x, y), (vx, vy) = middle.tolist(), velocity.tolist()
            found.append(Mover(x, y, vx, vy, float(radius), outline - middle))
        return found

    def moving_shapes(self) -> Shapes:
        """Return the same as convex shapes, which may stray by `mover_stray`."""
        outlines, velocities, *_ = self._finder.sightings
        if not len(outlines):
            return no_moving_shapes()
        motions = np.full((len(outlines), 3), self._parameters.mover_stray, float)
        motions[:, :2] = velocities
        return with_velocities(outlines.reshape(-1, 2), np.full(len(outlines), SIDES), self._mover_radii(), motions)

    def world(self) -> World:
        """Return all the hits."""
        return World(self._hits.discs())

    def worlds(self) -> tuple[World, World | None]:
        """Return the hits in two: the lasting ones, and any that are new or may be gone in a moment.

        This is far cheaper than `world`. In a large memory the first has the same shapes for up to 0.4 s, and so may
        still hold hits that have since been erased, though none beside the car.
        """
        recent = self._hits.recent_discs()
        return World(self._hits.settled_discs), World(recent) if recent else None

    def _standing(self, stamp: float, scan: Scan, beams: Ints, hits: Floats, noise: float) -> tuple[Floats, Trust]:
        """Return the hits that are neither specks nor on movers, and how far to trust each."""
        tolerance = self.radius + _SAME_RANGE * noise
        kinds = kinds_of(scan, beams, tolerance)
        judged = self._specks.judge(scan, hits, kinds, tolerance + self._parameters.position_noise)
        believed = judged != SPECK
        beams, hits, lone = beams[believed], hits.compress(believed, axis=0), kinds[believed] != ON_A_SURFACE
        thin = lone & (judged[believed] == REAL)
        if not self._parameters.track_scans:
            return hits, Trust(lone, thin)
        on_mover, suspect = self._finder.update(stamp, scan, beams, hits, (~lone).nonzero()[0], _SMOOTHED * noise)
        sighted = self._finder.sightings
        if not len(sighted.outlines):
            return hits, Trust(lone | suspect, thin)
        for mover in sighted.new:
            self._hits.drop_trail(stamp, sighted.outlines[mover], sighted.velocities[mover])
        stands = ~on_mover
        return hits.compress(stands, axis=0), Trust((lone | suspect)[stands], thin[stands])

    def _mover_radii(self) -> Floats:
        """One that is out of view may have strayed since."""
        sighted = self._finder.sightings
        return self.radius + _STRIDE_ROOM * sighted.gaits + self._parameters.mover_stray * sighted.unseen / 2

    def _why_nothing_is_seen(self, scan: Scan) -> str:
        """Return nothing for open ground."""
        too_near = np.isneginf(scan.ranges) | ((scan.ranges > 0) & (scan.ranges < scan.range_max))
        if too_near.mean() > _COVERED:
            return "every beam ends on the body, or nearer than range_min; uncover the lidar"
        shorter = scan._replace(range_max=_WELL_IN_RANGE * scan.range_max, ranges=np.full(len(scan.ranges), math.inf))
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
