"""Finding out whether a lidar fires its beams from the last to the first, as some do without saying so."""

from typing import NamedTuple

from polytope_dcbf_planner.common.arrays import IDENTITY, YAW, Pose, X, Y
from polytope_dcbf_planner.geometry.motion import compose, relative
from polytope_dcbf_planner.jit.kernels import direct
from polytope_dcbf_planner.perception.clusters import clusters_of
from polytope_dcbf_planner.perception.matching import STEP, Target, best_match
from polytope_dcbf_planner.perception.scan import Scan, middle_pose, points_of, reading_beams
from polytope_dcbf_planner.perception.surface import Surface, surface_of

_OLDEST = 1.0  # s; an older scan may share too little with the new one
_TELLING = 0.06  # m by which the change in the sweep's motion must move a return at a typical range
_TYPICAL_RANGE = 3.0  # m
_DECISIVE = 0.3  # the lead in matching scores, summed over comparisons, that settles the order
_LEANING = 0.1  # the lead at which the reversed order is used meanwhile
_reading_beams = direct(reading_beams)


class _Earlier(NamedTuple):
    """The scan that new ones are compared with."""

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
    return abs(first[X] - second[X]) + abs(first[Y] - second[Y]) + _TYPICAL_RANGE * abs(first[YAW] - second[YAW])


def _score(earlier: Scan, later: Scan) -> float:
    target, surface, sensor = _surface_of(earlier), _surface_of(later), middle_pose(later)
    return best_match(surface, sensor, Target.of(target), sensor).score if len(target) and len(surface) else 0.0


def _surface_of(scan: Scan) -> Surface:
    points = points_of(scan, _reading_beams(scan))
    return surface_of(points, clusters_of(points, *scan.pose[:2], abs(scan.angle_increment), STEP), STEP)
