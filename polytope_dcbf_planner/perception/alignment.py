"""Scan matching, so that an error of the odometry does not make the whole room seem to move."""

import math
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import IDENTITY, YAW, Floats, Ints, Pose, X, Y
from polytope_dcbf_planner.geometry.motion import compose, relative
from polytope_dcbf_planner.geometry.shapes import placed
from polytope_dcbf_planner.perception.surface import Surface, normal_equations

STEP = 0.12  # m between the points that are matched
_MOST_POINTS = 120  # of the new scan
_TOLERANCE, _TOLERANCE_SHARE = 0.03, 0.005  # m, and of the range, within which a point matches
_ANNEALING = 6.0, 3.0, 1.5, 1.0  # multiples of that tolerance, one for each iteration
_FIRM = 1.0  # m of surface that must resist a motion for it to be corrected; one mover seldom offers as much
_WALL, _SEVERAL = 2.0, 5  # m of one cluster, or a number of clusters, which is taken to stand if it matches
_AGREEING, _GOOD = 0.25, 0.5  # shares of the points that match: the least, and enough to look no further
_OTHER_HEADINGS = 0.08, -0.08, 0.2, -0.2  # rad from the odometry's, to start from if that matches badly
_CLEARLY_BETTER = 0.1  # the gain in score for which such a start is preferred
_LIKELY_SHIFT = 0.3  # m; the score falls as a match takes the sensor this far from where the odometry has it
_KEYFRAME_AGE, _KEYFRAME_TURN = 0.35, 0.2  # s and rad after which scans are matched to a newer one


class Match(NamedTuple):
    pose: Pose  # of the sensor
    score: float  # the share of the points that match; 0 if those that do could all be moving


class Aligner:
    """Keeps the aligned frame, in which scans agree with each other. It drifts, and serves only to compare them."""

    def __init__(self) -> None:
        self.offset = IDENTITY  # the frame that scans are given in, seen from the aligned frame
        self._keyframe: tuple[float, float, Surface] | None = None  # its stamp and heading too

    def align(self, surface: Surface, sensor: Pose) -> bool:
        """Move `offset` so that a scan matches the keyframe. Return whether enough stands in view for that."""
        if self._keyframe is None or not _could_stand(np.bincount(surface.clusters)):
            return False
        guess = compose(self.offset, sensor)
        found = best_match(surface, sensor, self._keyframe[2], guess)
        if found.score:
            self.offset = compose(found.pose, relative(IDENTITY, sensor))
        return found.score > 0

    def wants_keyframe(self, stamp: float, heading: float) -> bool:
        if self._keyframe is None:
            return True
        then, was, _ = self._keyframe
        return not 0 <= stamp - then < _KEYFRAME_AGE or abs(math.remainder(heading - was, math.tau)) > _KEYFRAME_TURN

    def set_keyframe(self, stamp: float, heading: float, surface: Surface) -> None:
        """`surface` is what stands, in the aligned frame."""
        self._keyframe = (stamp, heading, surface) if len(surface.points) else None

    def correct(self, correction: Pose) -> None:
        """The given frame has moved, and the aligned one has not."""
        self.offset = compose(self.offset, relative(IDENTITY, correction))


def best_match(surface: Surface, sensor: Pose, target: Surface, guess: Pose) -> Match:
    """Return the pose near `guess` from which a surface, seen from `sensor`, lies best on the target."""
    stride = len(surface.points) // _MOST_POINTS + 1
    points, clusters = placed(surface.points[::stride], relative(IDENTITY, sensor)), surface.clusters[::stride]
    best = _match(points, clusters, stride, target, guess)
    for turn in _OTHER_HEADINGS if best.score < _GOOD else ():
        other = _match(points, clusters, stride, target, (guess[X], guess[Y], guess[YAW] + turn))
        best = other if other.score > best.score + _CLEARLY_BETTER else best
    return best


def _match(points: Floats, clusters: Ints, stride: int, target: Surface, start: Pose) -> Match:
    """Point-to-line ICP. It leaves alone any motion that the surfaces hardly resist, as along a corridor."""
    ranges, pose = np.hypot(*points.T), start
    tolerances, scale = _TOLERANCE + _TOLERANCE_SHARE * ranges, np.array([1.0, 1.0, 1 / max(ranges.mean(), STEP)])
    for widening in _ANNEALING:
        matrix, vector, weights = normal_equations(points, pose, target, widening * tolerances)
        stiffness, directions = np.linalg.eigh(scale[:, None] * matrix * scale)
        moves = (scale * vector) @ directions / np.where(stiffness * stride * STEP > _FIRM, stiffness, math.inf)
        dx, dy, turn = (scale * (directions @ moves)).tolist()
        pose = pose[X] + dx, pose[Y] + dy, pose[YAW] + turn
    matching = weights > 0.25  # within the tolerance
    score = float(weights.mean()) * math.exp(-((math.dist(pose[:2], start[:2]) / _LIKELY_SHIFT) ** 2) / 2)
    return Match(pose, score if score >= _AGREEING and _could_stand(stride * np.bincount(clusters[matching])) else 0.0)


def _could_stand(counts: Ints) -> bool:
    """Whether clusters of so many points are more than a few movers could supply."""
    return bool(len(counts) and (counts.max() * STEP >= _WALL or np.count_nonzero(counts) >= _SEVERAL))
