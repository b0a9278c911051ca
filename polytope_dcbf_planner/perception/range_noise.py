"""Measuring a lidar's range noise from its own scans, and averaging it away along surfaces."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.jit.kernels import direct, kernel
from polytope_dcbf_planner.perception.noise import MEDIAN_DEVIATION
from polytope_dcbf_planner.perception.scan import Scan, is_reading

_FEWEST_SAMPLES = 12  # in one scan, for it to say anything of the noise
_NEW_SCAN_WEIGHT = 0.2  # so that one odd view changes little
_WIDEST_SPAN = 8  # beams; readings further apart than this need not lie on one line
_AVERAGED_WIDTH = 2.5  # standard deviations to each side of a beam; a corner is rounded by less than half of this
_SAME_SURFACE = 3.5  # standard deviations
_MOST_PAIRS = 8  # of neighbours that are averaged with a beam


class RangeNoise:
    """A running estimate of the standard deviation of a lidar's ranges."""

    def __init__(self) -> None:
        self.deviation = 0.0  # m
        self._scans = 0

    def observe(self, scan: Scan) -> None:
        """Most readings lie on smooth surfaces, so the median departure from the neighbours' line is noise."""
        departures = _departures(scan)
        if len(departures) >= _FEWEST_SAMPLES:
            self._scans += 1
            departures.partition(len(departures) // 2)
            measured = departures.item(len(departures) // 2) / MEDIAN_DEVIATION
            self.deviation += max(1 / self._scans, _NEW_SCAN_WEIGHT) * (measured - self.deviation)


@direct
@kernel
def _departures(scan: Scan) -> Floats:
    """Return how far each reading is from the line through its neighbours, scaled to the noise of one range."""
    found, count = np.empty(len(scan.ranges)), 0
    before = middle = -1  # the last two beams with a reading
    for after in range(len(scan.ranges)):
        if not is_reading(scan, scan.ranges[after]):
            continue
        if before >= 0 and after - before <= _WIDEST_SPAN:
            share = (middle - before) / (after - before)
            expected = 1 / ((1 - share) / scan.ranges[before] + share / scan.ranges[after])
            found[count] = abs(scan.ranges[middle] - expected) / math.sqrt(1 + share**2 + (1 - share) ** 2)
            count += 1
        before, middle = middle, after
    return found[:count]


@direct
@kernel
def smoothed_ranges(scan: Scan, deviation: float) -> Floats:
    """Average each reading with pairs of neighbours on its own surface. A thin thing has none, and is left as it is."""
    ranges, smooth = scan.ranges, scan.ranges.copy()
    for beam in range(len(ranges)):
        own = ranges[beam]
        if not is_reading(scan, own):
            continue
        pairs = int(min(_AVERAGED_WIDTH * deviation / (own * abs(scan.angle_increment)), _MOST_PAIRS))
        total, count = own, 1
        for offset in range(1, min(pairs, beam, len(ranges) - 1 - beam) + 1):
            left, right = ranges[beam - offset], ranges[beam + offset]
            if is_reading(scan, left) and is_reading(scan, right):
                if abs((left + right) / 2 - own) > _SAME_SURFACE * deviation:
                    break
                total, count = total + left + right, count + 2
        smooth[beam] = total / count
    return smooth
