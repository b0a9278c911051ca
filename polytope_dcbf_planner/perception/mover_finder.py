"""Finding what moves in a lidar's scans: align each, look for evidence of motion, and track what shows it."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import IDENTITY, YAW, Bools, Floats, Ints, Pose, X, Y
from polytope_dcbf_planner.geometry.motion import compose, relative
from polytope_dcbf_planner.geometry.shapes import placed
from polytope_dcbf_planner.jit.kernels import direct, kernel
from polytope_dcbf_planner.perception.alignment import Aligner
from polytope_dcbf_planner.perception.clusters import COUNT, FIRST, clusters_of, cut_between, wrapped
from polytope_dcbf_planner.perception.detections import Returns, detections_in
from polytope_dcbf_planner.perception.free_space import MOVED, STANDS, FreeSpace
from polytope_dcbf_planner.perception.matching import STEP
from polytope_dcbf_planner.perception.outline import SIDES, claim
from polytope_dcbf_planner.perception.scan import Scan, middle_pose
from polytope_dcbf_planner.perception.silence import Silence
from polytope_dcbf_planner.perception.surface import surface_of
from polytope_dcbf_planner.perception.track import Track, Viewpoint
from polytope_dcbf_planner.perception.tracker import Tracker

_ALIGNED, _UNALIGNED = (0.001, 0.015), (0.004, 0.04)  # rad: a Viewpoint's heading_jitter and heading_doubt
_REWOUND = 1e-3  # s; a stamp that is earlier than the last by more means that time has run backwards
_MOMENT = 1e-5  # s; a scan that is sent twice is taken to come this much later
_TURN_ERROR = 0.15  # the share of a turn by which odometry may be wrong
_SPECKS = 2  # returns; a cluster of no more may be only false ones side by side

_NO_MOVER = -1


class Sightings(NamedTuple):
    """The movers, in the frame that the scans are given in. Each array has a row for each."""

    outlines: Floats = np.empty((0, SIDES, 2))  # convex polygons, where they were at the last scan
    velocities: Floats = np.empty((0, 2))
    unseen: Floats = np.empty(0)  # s for which each has been out of view
    gaits: Floats = np.empty(0)  # from 0 for a rigid thing to 1 for legs
    new: tuple[int, ...] = ()  # which of them were taken to stand until the last scan


class Marks(NamedTuple):
    """What is found of each return of a scan."""

    on_mover: Bools
    suspect: Bools  # it lies where space was lately free, or on what may prove to be a mover or two specks


class MoverFinder:
    """Takes each scan through the steps that find its movers, and keeps those as `sightings`."""

    def __init__(self, gap: float) -> None:
        """Returns that are further apart than `gap` are on different things."""
        self._gap = gap
        self._aligner, self._silence = Aligner(), Silence()
        self._free_space, self._tracker = FreeSpace(), Tracker()
        self._stamp, self._heading = -math.inf, math.nan  # of the last scan
        self._unaligned_turn = 0.0
        self._outlines: dict[Track, Floats] = {}  # of the movers, where they were last seen
        self.sightings = Sightings()

    def update(self, stamp: float, scan: Scan, beams: Ints, points: Floats, solid: Ints, noise: float) -> Marks:
        """Take a scan, with the beams and the points of its returns.

        `solid` says which of them lie on surfaces. Only those can show motion.
        """
        stamp, sensor = self._later_stamp(stamp), middle_pose(scan)
        on_surfaces = points.take(solid, axis=0)
        clusters = clusters_of(on_surfaces, sensor[X], sensor[Y], abs(scan.angle_increment), self._gap + 2 * noise)
        aligned = self._aligner.align(surface_of(on_surfaces, clusters, STEP), sensor)
        view, offset = self._viewpoint(stamp, sensor, noise, aligned), self._aligner.offset
        scan, points = scan._replace(pose=compose(offset, scan.pose)), placed(points, offset)

        open_space = self._silence.observe(scan)
        verdicts = self._free_space.verdicts(stamp, scan, points, noise, open_space)
        returns = Returns(beams[solid], points.take(solid, axis=0), verdicts[solid])
        if self._outlines:
            clusters = cut_between(returns.points, clusters, self._outlines_at(stamp), 2 * self._gap)
        forecast = self._tracker.forecast(stamp)
        self._tracker.update(detections_in(scan, returns, clusters, open_space, forecast.circles), view, forecast)

        tracked = np.zeros(len(clusters), bool)
        tracked[self._tracker.tracked_clusters(stamp)] = True
        if self._aligner.wants_keyframe(stamp, sensor[YAW]):
            self._aligner.set_keyframe(stamp, sensor[YAW], surface_of(returns.points, clusters[~tracked], STEP))
        on_mover = self._outline_movers(stamp, points, solid, clusters, verdicts)
        return Marks(on_mover, _suspects(verdicts, solid, clusters, tracked))

    def correct(self, correction: Pose) -> None:
        """Follow a change in localization, so that it does not look like motion."""
        self._aligner.correct(correction)
        self._heading += correction[YAW]
        self.sightings = self.sightings._replace(
            outlines=placed(self.sightings.outlines, correction),
            velocities=placed(self.sightings.velocities, (0.0, 0.0, correction[YAW])),
        )

    def _later_stamp(self, stamp: float) -> float:
        if stamp < self._stamp - _REWOUND:
            self._tracker, self._outlines, self._stamp = Tracker(), {}, -math.inf
        self._stamp = max(stamp, self._stamp + _MOMENT)
        return self._stamp

    def _viewpoint(self, stamp: float, sensor: Pose, noise: float, aligned: bool) -> Viewpoint:
        if not (aligned or math.isnan(self._heading)):
            self._unaligned_turn += _TURN_ERROR * abs(math.remainder(sensor[YAW] - self._heading, math.tau))
        self._heading = sensor[YAW]
        x, y, _ = compose(self._aligner.offset, sensor)
        return Viewpoint(stamp, complex(x, y), noise, *(_ALIGNED if aligned else _UNALIGNED), self._unaligned_turn)

    def _outlines_at(self, stamp: float) -> Floats:
        """Return where the movers are expected, in the aligned frame."""
        shifts = np.array([track.shift_at(stamp) for track in self._outlines])
        return np.array(list(self._outlines.values())) + shifts.view(float).reshape(-1, 1, 2)

    def _outline_movers(self, stamp: float, points: Floats, solid: Ints, clusters: Ints, verdicts: Ints) -> Bools:
        """Renew the `sightings`, and mark the returns on them. Each also takes the stray returns at its rim."""
        movers, on_mover = self._tracker.movers, np.zeros(len(points), bool)
        known, self._outlines, self.sightings = self._outlines, {}, Sightings()
        if not movers:
            return on_mover
        of_clusters, may_move = np.full(len(clusters), _NO_MOVER), verdicts != STANDS
        for number, track in enumerate(movers):
            for cluster in track.detection.clusters if track.seen_at == stamp else ():
                of_clusters[cluster] = number
        owners = _of_returns(of_clusters, len(points), solid, clusters)
        for number, track in enumerate(movers):
            if track.seen_at == stamp:
                outline = claim(track.surface, track.ends, points, owners, number, may_move, self._gap, on_mover)
            else:
                outline = known[track]
            self._outlines[track] = outline
        back = relative(IDENTITY, self._aligner.offset)
        self.sightings = Sightings(
            placed(self._outlines_at(stamp).reshape(-1, 2), back).reshape(-1, SIDES, 2),
            (np.array([track.velocity for track in movers]) * cmath.rect(1.0, back[YAW])).view(float).reshape(-1, 2),
            np.array([stamp - track.seen_at for track in movers]),
            np.array([track.gait for track in movers]),
            tuple(number for number, track in enumerate(movers) if track not in known),
        )
        return on_mover


@direct
@kernel
def _of_returns(movers: Ints, count: int, solid: Ints, clusters: Ints) -> Ints:
    """Return the mover that each of so many returns is on, given that of each cluster."""
    found = np.full(count, _NO_MOVER)
    for cluster in range(len(clusters)):
        for i in range(clusters[cluster, FIRST], clusters[cluster, FIRST] + clusters[cluster, COUNT]):
            found[solid[wrapped(i, solid)]] = movers[cluster]
    return found


@direct
@kernel
def _suspects(verdicts: Ints, solid: Ints, clusters: Ints, tracked: Bools) -> Bools:
    found = np.empty(len(verdicts), np.bool_)
    for i in range(len(verdicts)):
        found[i] = verdicts[i] == MOVED
    for cluster in range(len(clusters)):
        if tracked[cluster] or clusters[cluster, COUNT] <= _SPECKS:
            for each in range(clusters[cluster, FIRST], clusters[cluster, FIRST] + clusters[cluster, COUNT]):
                i = solid[wrapped(each, solid)]
                found[i] = verdicts[i] != STANDS
    return found
