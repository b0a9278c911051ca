"""What it means when a beam brings no reading: open space, or a surface that the lidar failed to see."""

import math
from typing import NamedTuple

from polytope_dcbf_planner.jit.kernels import direct, leaf_kernel
from polytope_dcbf_planner.perception.scan import Scan, is_reading

_NEW_SCAN_WEIGHT = 0.1  # so that one dark thing in view changes little
_WIDEST_HOLE, _SAME_SURFACE = 20, 0.08  # beams, and the share by which the ranges on its two sides may differ
_BY_CHANCE = 1e-3  # a run of silent beams is open space if failures alone would give it less often
_FEW_HOLES, _MANY_HOLES = (
    0.005,
    0.03,
)  # for each reading: of a lidar that is trusted fully, and of one that is trusted least
_LEAST_TRUSTED = 0.3  # the share of range_max to which the silence of the second shows open space


class OpenSpace(NamedTuple):
    """What silence counts as open space."""

    shortest_run: int  # of silent beams
    reach: float  # m to which they show space to be free


class Silence:
    """Cheap lidars lose dark and slanted surfaces well within range_max. Holes in what they do see give them away."""

    def __init__(self) -> None:
        self._holes = self._failures = self._readings = 0.0  # fading sums

    def observe(self, scan: Scan) -> OpenSpace:
        holes, failures, readings = count_holes(scan)
        self._holes += _NEW_SCAN_WEIGHT * (holes - self._holes)
        self._failures += _NEW_SCAN_WEIGHT * (failures - self._failures)
        self._readings += _NEW_SCAN_WEIGHT * (readings - self._readings)
        failing = max(self._failures / (self._failures + self._readings + 1), _BY_CHANCE)
        distrust = min(max((self._holes / (self._readings + 1) - _FEW_HOLES) / (_MANY_HOLES - _FEW_HOLES), 0.0), 1.0)
        trusted = 1 - distrust * (1 - _LEAST_TRUSTED)
        return OpenSpace(math.ceil(math.log(_BY_CHANCE) / math.log(failing)), trusted * scan.range_max)


@direct
@leaf_kernel
def count_holes(scan: Scan) -> tuple[int, int, int]:
    """Return the number of short silent runs within a surface, of the beams in them, and of readings."""
    holes = failures = readings = 0
    last = -_WIDEST_HOLE
    for beam in range(len(scan.ranges)):
        distance = scan.ranges[beam]
        if is_reading(scan, distance):
            if (
                readings
                and 1 < beam - last <= _WIDEST_HOLE
                and abs(distance - scan.ranges[last]) < _SAME_SURFACE * distance
            ):
                holes, failures = holes + 1, failures + beam - last - 1
            last, readings = beam, readings + 1
    return holes, failures, readings
