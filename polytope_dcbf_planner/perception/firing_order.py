"""Finding out whether a lidar fires its beams from the last to the first, as some do without saying so."""

from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import IDENTITY, Pose
from polytope_dcbf_planner.geometry.motion import compose, relative
from polytope_dcbf_planner.perception.alignment import STEP, best_match
from polytope_dcbf_planner.perception.clusters import clusters_of
from polytope_dcbf_planner.perception.scan import Scan, points_of, reading_beams, sensor_at
from polytope_dcbf_planner.perception.surface import Surface

_OLDEST = 1.0  # s; an older scan may share too little with the new one
_TELLING = 0.06  # m by which the change in the sweep's motion must move a return at a typical range
_TYPICAL_RANGE = 3.0  # m
_DECISIVE = 0.3  # the lead in matching scores, summed over comparisons, that settles the order
_LEANING = 0.1  # the lead at which the reversed order is used meanwhile


class _Earlier(NamedTuple):
    stamp: float
    scan: Scan


class FiringOrder:
    """Two scans taken at different rates of turn are skewed differently, and match only if straightened rightly."""

    def __init__(self) -> None:
        self._lead = 0.0  # of the reversed order
        self._earlier: _Earlier | None = None

    def straightened(self, stamp: float, scan: Scan) -> Scan:
        """Return the scan, with its pose and motion in the order in which the beams were really fired."""
        if abs(self._lead) < _DECISIVE:
            self._compare(stamp, scan)
        return _reversed(scan) if self._lead > _LEANING else scan

    def _compare(self, stamp: float, scan: Scan) -> None:
        earlier = self._earlier
        if earlier is None or not 0 < stamp - earlier.stamp < _OLDEST:
            self._earlier = _Earlier(stamp, scan)
        elif _skew_between(earlier.scan.motion, scan.motion) > _TELLING:
            self._lead += _score(_reversed(earlier.scan), _reversed(scan)) - _score(earlier.scan, scan)
            self._earlier = _Earlier(stamp, scan)


def _reversed(scan: Scan) -> Scan:
    return scan._replace(pose=compose(scan.pose, scan.motion), motion=relative(IDENTITY, scan.motion))


def _skew_between(first: Pose, second: Pose) -> float:
    return float(np.abs(np.subtract(first, second)) @ (1.0, 1.0, _TYPICAL_RANGE))


def _score(earlier: Scan, later: Scan) -> float:
    target, surface, sensor = _surface_of(earlier), _surface_of(later), sensor_at(later, len(later.ranges) / 2)
    return best_match(surface, sensor, target, sensor).score if len(target.points) and len(surface.points) else 0.0


def _surface_of(scan: Scan) -> Surface:
    points = points_of(scan, reading_beams(scan))
    return Surface.of(points, clusters_of(points, *scan.pose[:2], abs(scan.angle_increment), STEP), STEP)
