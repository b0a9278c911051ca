"""Measuring how much the odometry's heading wanders about the truth, which its owner seldom knows."""

import math
import statistics
from collections import deque

from polytope_dcbf_planner.perception.noise import MEDIAN_DEVIATION

WANDER_TIME = 0.5  # s over which such an error is taken to last

_WINDOW = 0.099  # s; over less, jitter in the stamps would look the same
_WINDOWS_KEPT, _FEWEST_WINDOWS = 30, 4  # enough for a steady median, and for a first one
_NEGLIGIBLE = 0.005  # rad; filtering so little would only delay the heading


class HeadingWobble:
    """A wrong model misjudges one turn much like the next. What changes at random between them is the odometry's."""

    def __init__(self) -> None:
        self.deviation = 0.0  # rad
        self._elapsed = self._surprise = 0.0  # in this window
        self._last_surprise = math.nan
        self._samples: deque[float] = deque(maxlen=_WINDOWS_KEPT)

    def observe(self, seconds: float, surprise: float) -> None:
        """`surprise` is the measured turn less the modelled one."""
        self._elapsed, self._surprise = self._elapsed + seconds, self._surprise + surprise
        if self._elapsed < _WINDOW:
            return
        if not math.isnan(self._last_surprise):
            self._samples.append(abs(self._surprise - self._last_surprise) * math.sqrt(WANDER_TIME / self._elapsed) / 2)
        self._last_surprise, self._elapsed, self._surprise = self._surprise, 0.0, 0.0
        if len(self._samples) >= _FEWEST_WINDOWS:
            measured = statistics.median(self._samples) / MEDIAN_DEVIATION
            self.deviation = measured if measured > _NEGLIGIBLE else 0.0
