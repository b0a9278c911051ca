"""Finding what moves in laser scans.

A thing moves if its surface has shifted steadily from scan to scan, and it also stands where beams lately passed, or
beams now pass where it stood. A wall, a post or a corner that comes into view does neither.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polytope_dcbf_planner.arrays import Floats, Ints, Pose
from polytope_dcbf_planner.geometry.motion import compose
from polytope_dcbf_planner.geometry.shapes import Shapes, placed
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.changes import changed_points, misalignment
from polytope_dcbf_planner.perception.scan import PASSED, Scan, sightings
from polytope_dcbf_planner.perception.segments import (
    SAMPLES,
    SIDES,
    displacements,
    nearest_things,
    outlines_of,
    sampled,
    segments_of,
)
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.movers import moving_shapes, with_velocities

_FASTEST, _SLOWEST = 4.0, 0.12  # m/s, of what is first taken for a mover
_FEWEST_HITS, _MOST_THINGS = 4, 80
_SUSPECT, _SHOWN = 2, SAMPLES // 6  # points in changed space: for a thing to be followed, and to count as moving
_LOOK_BACK, _SMOOTHING = 0.45, 0.12  # s: to the scan that shows the space to have been free; of the velocity
_CONFIRMING, _SETTLING, _COASTING = 2, 1.0, 1.0  # scans to become a mover; s at rest to cease; s out of view
_TURN_ERROR = 0.4  # the share of a turn by which odometry may be wrong; F1TENTH's stock settings give a third


class _Things(NamedTuple):
    points: Floats  # (n, SAMPLES, 2)
    velocities: Floats
    measured: Floats  # how many times each velocity has been
    evidence: Floats  # scans in a row that have shown motion
    moving: Floats  # s for which it will still count as a mover
    unseen: Floats  # s

    def only(self, rows: NDArray[np.bool_] | Ints) -> "_Things":
        return _Things(*(column[rows] for column in self))


class Sorted(NamedTuple):
    moving: NDArray[np.bool_]  # of each hit
    trails: list[tuple[Floats, Floats]]  # for each new mover, its points and where they lately were


class Tracker:
    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._cell, self._stray = parameters.scan_resolution, parameters.mover_stray
        self._noise, self._yaw_noise = parameters.position_noise, parameters.yaw_noise
        self._gap, self._reach = max(4 * self._cell, 0.1), robot.reach
        self._none = moving_shapes([], 0.0)
        self.clear()

    def clear(self) -> None:
        self._things = _Things(np.empty((0, SAMPLES, 2)), np.empty((0, 2)), *np.empty((4, 0)))
        self._has_movers = False
        self._scans: deque[tuple[float, Scan]] = deque(maxlen=64)

    @staticmethod
    def warm_up() -> None:
        """Load the kernels that only a mover needs."""
        points, shifts = np.random.default_rng(0).random((1, SAMPLES, 2)), np.zeros((1, 2))
        nearest_things(points, points, shifts, 1.0)
        displacements(points, points, shifts, 1.0)
        outlines_of(points)
        misalignment(points[0], 1, Scan((0.0, 0.0, 0.0), 0.0, 1.0, np.ones(2), 0.0, 2.0), 1.0, 0.0)

    def correct(self, correction: Pose) -> None:
        """Follow a change in localization, so that it does not look like motion."""
        things, turn = self._things, (0.0, 0.0, correction[2])
        self._things = things._replace(
            points=placed(things.points, correction), velocities=placed(things.velocities, turn)
        )
        for i, (stamp, scan) in enumerate(self._scans):
            self._scans[i] = stamp, scan._replace(pose=compose(correction, scan.pose))

    def shapes(self) -> Shapes:
        """Return the movers, as they were at the last scan. One that is out of view may have strayed since."""
        if not self._has_movers:
            return self._none
        movers = self._things.only(self._things.moving > 0)
        motion = np.column_stack([movers.velocities, np.full(len(movers.points), self._stray)])
        radii = self._cell + self._stray * movers.unseen / 2
        return with_velocities(outlines_of(movers.points).reshape(-1, 2), np.full(len(radii), SIDES), radii, motion)

    def update(self, stamp: float, scan: Scan, hits: Floats) -> Sorted:
        """Take a scan and its hits, and say which of those are of movers."""
        elapsed = stamp - self._scans[-1][0] if self._scans else 0.0
        if not 0 < elapsed < _COASTING:
            self.clear()
        while len(self._scans) > 1 and stamp - self._scans[1][0] >= _LOOK_BACK:
            self._scans.popleft()
        runs = self._runs(scan, hits)
        points = sampled(hits, runs)
        changes = self._changes(points, scan, hits) if self._scans else np.zeros(len(points), np.int64)
        old = self._things
        self._scans.append((stamp, scan))
        if not (self._has_movers or changes.max(initial=0) >= _SUSPECT):
            self._things = _Things(points, np.zeros((len(points), 2)), *np.zeros((4, len(points))))
            return Sorted(np.zeros(len(hits), bool), [])
        matches = self._matches(points, changes >= _SUSPECT, elapsed)
        things = _Things(points, np.zeros((len(points), 2)), *np.zeros((4, len(points))))
        known, trails = np.flatnonzero(matches >= 0), []
        if len(known):
            before = old.only(matches[known])
            after = self._followed(before, points[known], changes[known], scan, elapsed)
            for column, values in zip(things, after, strict=True):
                column[known] = values
            fresh = after.only((after.moving > 0) & (before.moving <= 0))
            trails = [
                (each, each - velocity * (_LOOK_BACK + 2 * elapsed)) for each, velocity in zip(*fresh[:2], strict=True)
            ]
        hidden = self._hidden(old, matches, scan, elapsed)
        self._things = _Things(*(np.concatenate(columns) for columns in zip(things, hidden, strict=True)))
        self._has_movers = bool((self._things.moving > 0).any())
        moving = np.zeros(len(hits), bool)
        for first, count in runs[things.moving > 0].tolist():
            moving[(first + np.arange(count)) % len(hits)] = True
        return Sorted(moving, trails)

    def _changes(self, points: Floats, scan: Scan, hits: Floats) -> Ints:
        """Odometry misjudges turns, and then all seems to swing round. If so, turn what is remembered to match."""
        earliest, depth, (x, y, yaw) = self._scans[0][1], self._cell + self._noise, scan.pose
        changes = changed_points(points, scan, earliest, depth, self._yaw_noise)
        if changes.max(initial=0) < _SUSPECT:
            return changes
        turned, lately = (math.remainder(yaw - self._scans[i][1].pose[2], math.tau) for i in (0, -1))
        if not (error := misalignment(hits, len(scan.ranges), earliest, depth, _TURN_ERROR * abs(turned))):
            return changes
        swing = compose((x, y, error * min(max(lately / turned, 0.0), 1.0)), (-x, -y, 0.0))
        self._things = self._things._replace(points=placed(self._things.points, swing))
        lever = self._reach + math.dist((x, y), earliest.pose[:2])  # the true pivot is not the sensor
        earliest = earliest._replace(pose=compose(earliest.pose, (0.0, 0.0, error)))
        return changed_points(points, scan, earliest, depth + abs(error) * lever, self._yaw_noise + abs(error) / 10)

    def _matches(self, points: Floats, suspect: NDArray[np.bool_], elapsed: float) -> Ints:
        """Return the old thing that each new one is, for those that are suspect or lie near a mover; else -1."""
        old, gate = self._things, self._gap + _FASTEST * elapsed
        shifts, movers, matches = old.velocities * elapsed, old.moving > 0, np.full(len(points), -1)
        suspect = suspect | (nearest_things(points, old.points[movers], shifts[movers], gate) >= 0)
        matches[suspect] = nearest_things(points[suspect], old.points, shifts, gate)
        return matches

    def _runs(self, scan: Scan, hits: Floats) -> Ints:
        runs = segments_of(hits, scan.pose[0], scan.pose[1], abs(scan.angle_increment), self._gap)
        runs = runs[runs[:, 1] >= _FEWEST_HITS]
        if len(runs) <= _MOST_THINGS:
            return runs
        return runs[np.argsort(np.hypot(*(hits[runs[:, 0]] - scan.pose[:2]).T), kind="stable")[:_MOST_THINGS]]

    def _followed(self, before: _Things, points: Floats, changes: Ints, scan: Scan, elapsed: float) -> _Things:
        depth = self._cell + self._noise
        found = displacements(points, before.points, before.velocities * elapsed, depth / 2)
        fits = found[:, 2] < depth
        measured = before.measured + fits
        share = fits * np.maximum(1 / np.maximum(measured, 1), 1 - np.exp(-elapsed / (_SMOOTHING + 10 * self._noise)))
        velocities = before.velocities + share[:, None] * (found[:, :2] / elapsed - before.velocities)
        speeds = np.hypot(*velocities.T)
        ranges = np.hypot(*(points[:, SAMPLES // 2] - scan.pose[:2]).T)
        quick = (speeds > _SLOWEST + 2 * (self._noise + self._yaw_noise * ranges / 2)) & (speeds < 3 * _FASTEST)
        shown = quick & fits & (before.moving <= 0) & (changes >= _SHOWN)
        evidence = (before.evidence + 1) * shown
        moves = (evidence >= _CONFIRMING) | ((before.moving > 0) & quick & fits)
        moving = np.where(moves, _SETTLING, before.moving - elapsed)
        return _Things(points, velocities, measured, evidence, moving, np.zeros(len(points)))

    def _hidden(self, old: _Things, matches: Ints, scan: Scan, elapsed: float) -> _Things:
        """Return the movers that this scan has lost, moved on, unless it shows that they have gone."""
        lost = (old.moving > 0) & (old.unseen + elapsed < _COASTING)
        lost[matches[matches >= 0]] = False
        things = old.only(lost)
        things = things._replace(
            points=things.points + things.velocities[:, None] * elapsed, unseen=things.unseen + elapsed
        )
        sighted = sightings(scan, things.points.reshape(-1, 2), self._gap).reshape(-1, SAMPLES)
        return things.only((sighted == PASSED).mean(axis=1) < 0.7)
