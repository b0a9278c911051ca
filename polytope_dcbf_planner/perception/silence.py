"""What it means when a beam brings no reading: open space, or a surface that the lidar failed to see."""

import math
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.jit.kernels import leaf_kernel
from polytope_dcbf_planner.perception.scan import Scan, is_reading

_NEW_SCAN_WEIGHT = 0.1
_WIDEST_HOLE, _SAME_SURFACE = 20, 0.08  # beams, and the share by which the ranges on its two sides may differ
_BY_CHANCE = 1e-3  # a run of silent beams is open space if failures alone would give it less often
_HOLES = 0.005, 0.03  # for each reading: of a lidar that is trusted fully, and of one that is trusted least
_TRUSTED_RANGE = 1.0, 0.3  # the shares of range_max to which their silence shows open space


class OpenSpace(NamedTuple):
    """What counts as such."""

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
        trusted = float(np.interp(self._holes / (self._readings + 1), _HOLES, _TRUSTED_RANGE))
        return OpenSpace(math.ceil(math.log(_BY_CHANCE) / math.log(failing)), trusted * scan.range_max)


@leaf_kernel
def count_holes(scan: Scan) -> tuple[int, int, int]:
    """Return the number of short silent runs within a surface, of the beams in them, and of readings."""
    holes = failures = readings = 0
    last = -_WIDEST_HOLE
    for beam, distance in enumerate(scan.ranges):
        if is_reading(scan, distance):
            if (
                readings
                and 1 < beam - last <= _WIDEST_HOLE
                and abs(distance - scan.ranges[last]) < _SAME_SURFACE * distance
            ):
                holes, failures = holes + 1, failures + beam - last - 1
            last, readings = beam, readings + 1
    return holes, failures, readings
