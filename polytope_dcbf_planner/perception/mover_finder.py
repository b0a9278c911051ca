"""Finding what moves in a lidar's scans: align each, look for evidence of motion, and track what shows it."""

import math
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import IDENTITY, YAW, Bools, Floats, Ints, Pose
from polytope_dcbf_planner.geometry.motion import compose, relative
from polytope_dcbf_planner.geometry.shapes import placed
from polytope_dcbf_planner.perception.alignment import STEP, Aligner
from polytope_dcbf_planner.perception.clusters import FIRST, clusters_of, cut_between, in_pairs
from polytope_dcbf_planner.perception.detections import Returns, detections_in
from polytope_dcbf_planner.perception.free_space import MOVED, STANDS, FreeSpace
from polytope_dcbf_planner.perception.outline import near_outline, outline_of
from polytope_dcbf_planner.perception.scan import Scan, sensor_at
from polytope_dcbf_planner.perception.silence import Silence
from polytope_dcbf_planner.perception.surface import Surface
from polytope_dcbf_planner.perception.track import Track, Viewpoint
from polytope_dcbf_planner.perception.tracker import Tracker

_ALIGNED, _UNALIGNED = (0.001, 0.015), (0.004, 0.04)  # rad: a Viewpoint's heading_jitter and heading_doubt
_SAME_MOMENT = 1e-3  # s; a scan that is sent twice is taken to come a moment later
_TURN_ERROR = 0.15  # the share of a turn by which odometry may be wrong


class Sighting(NamedTuple):
    """A mover, in the frame that the scans are given in."""

    outline: Floats  # a convex polygon, where it was at the last scan
    velocity: Floats
    unseen: float  # s for which it has been out of view
    gait: float  # from 0 for a rigid thing to 1 for legs
    is_new: bool  # until the last scan it was taken to stand


class Marks(NamedTuple):
    """Of each return of a scan."""

    on_mover: Bools
    suspect: Bools  # it lies where space was lately free, or on what may prove to be a mover or two specks


class MoverFinder:
    def __init__(self, gap: float) -> None:
        """Returns that are further apart than `gap` are on different things."""
        self._gap = gap
        self._aligner, self._silence, self._free_space, self._tracker = Aligner(), Silence(), FreeSpace(), Tracker()
        self._stamp, self._heading, self._unaligned_turn = -math.inf, math.nan, 0.0
        self._outlines: dict[Track, Floats] = {}  # of the movers, where they were last seen
        self.sightings: list[Sighting] = []

    def update(self, stamp: float, scan: Scan, beams: Ints, points: Floats, solid: Bools, noise: float) -> Marks:
        """Take a scan, with the beams and the points of its returns.

        Only the `solid` returns, which lie on surfaces, can show motion.
        """
        if stamp < self._stamp - _SAME_MOMENT:  # time has run backwards
            self._tracker, self._outlines, self._stamp = Tracker(), {}, -math.inf
        stamp = self._stamp = max(stamp, self._stamp + _SAME_MOMENT / 100)
        sensor = sensor_at(scan, len(scan.ranges) / 2)
        clusters = clusters_of(points[solid], *sensor[:2], abs(scan.angle_increment), self._gap + 2 * noise)
        aligned = self._aligner.align(Surface.of(points[solid], clusters, STEP), sensor)
        view, offset = self._viewpoint(stamp, sensor, noise, aligned), self._aligner.offset
        scan, points = scan._replace(pose=compose(offset, scan.pose)), placed(points, offset)

        open_space = self._silence.observe(scan)
        verdicts = self._free_space.verdicts(stamp, scan, points, noise, open_space)
        returns = Returns(beams[solid], points[solid], verdicts[solid])
        if len(self._outlines) > 1:
            outlines = np.array([outline + track.shift_at(stamp) for track, outline in self._outlines.items()])
            clusters = cut_between(returns.points, clusters, outlines, 2 * self._gap)
        self._tracker.update(detections_in(scan, returns, clusters, open_space, self._tracker.expected(stamp)), view)

        tracked, suspect = self._tracker.tracked(stamp, len(returns.points)), verdicts == MOVED
        suspect[solid] |= (tracked | in_pairs(clusters, len(tracked))) & (returns.verdicts != STANDS)
        if self._aligner.wants_keyframe(stamp, sensor[YAW]):
            standing = clusters[~tracked[clusters[:, FIRST]]]
            self._aligner.set_keyframe(stamp, sensor[YAW], Surface.of(returns.points, standing, STEP))
        return Marks(self._outline_movers(stamp, points, np.flatnonzero(solid), verdicts != STANDS), suspect)

    def correct(self, correction: Pose) -> None:
        """Follow a change in localization, so that it does not look like motion."""
        self._aligner.correct(correction)
        self._heading, turn = self._heading + correction[YAW], (0.0, 0.0, correction[YAW])
        self.sightings = [
            each._replace(outline=placed(each.outline, correction), velocity=placed(each.velocity, turn))
            for each in self.sightings
        ]

    def _viewpoint(self, stamp: float, sensor: Pose, noise: float, aligned: bool) -> Viewpoint:
        if not (aligned or math.isnan(self._heading)):
            self._unaligned_turn += _TURN_ERROR * abs(math.remainder(sensor[YAW] - self._heading, math.tau))
        self._heading, place = sensor[YAW], np.array(compose(self._aligner.offset, sensor)[:2])
        return Viewpoint(stamp, place, noise, *(_ALIGNED if aligned else _UNALIGNED), self._unaligned_turn)

    def _outline_movers(self, stamp: float, points: Floats, solid: Ints, may_move: Bools) -> Bools:
        """Renew the `sightings`, and mark the returns on them. Each also takes the stray returns at its rim."""
        moving, back = np.zeros(len(points), bool), relative(IDENTITY, self._aligner.offset)
        known, self._outlines, self.sightings = self._outlines, {}, []
        for track in self._tracker.movers:
            if track.seen_at == stamp:
                taken = may_move & near_outline(outline_of(track.surface.points, track.ends), points, self._gap)
                taken[solid[track.detection.returns]] = True
                self._outlines[track] = outline_of(np.vstack([track.surface.points, points[taken]]), track.ends)
                moving |= taken
            else:
                self._outlines[track] = known[track]
            outline = placed(self._outlines[track] + track.shift_at(stamp), back)
            velocity = placed(track.velocity, (0.0, 0.0, back[2]))
            self.sightings.append(Sighting(outline, velocity, stamp - track.seen_at, track.gait, track not in known))
        return moving
