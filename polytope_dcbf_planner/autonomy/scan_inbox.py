"""Scans and clouds, from their arrival until the next tick, by which time their odometry will have come."""

import math

import numpy as np

from polytope_dcbf_planner.autonomy.faults import Watchdog
from polytope_dcbf_planner.autonomy.inputs import Cloud, StampedScan
from polytope_dcbf_planner.autonomy.scans import Scans
from polytope_dcbf_planner.world.world import World


class ScanInbox:
    """Keeps each sensor's newest message, and tells the watchdog what became of it."""

    def __init__(self, watchdog: Watchdog) -> None:
        self._watchdog = watchdog
        self.waiting: dict[str, StampedScan | Cloud] = {}  # by source
        self._kept_at: dict[str, float] = {}
        self._taken: dict[str, StampedScan | Cloud] = {}  # the last that was sound

    def put(self, now: float, source: str, seen: StampedScan | Cloud | str, spacing: float) -> None:
        """Keep a message, unless it follows the last one kept by less than `spacing` seconds; or note its fault."""
        if isinstance(seen, str):
            self._watchdog.reject(source, f"bad {source}: {seen}")
        elif self._watchdog.admits(source, _end_of(seen), now) and not _repeats(seen, self._taken.get(source)):
            too_soon = 0 < seen.stamp - self._kept_at.get(source, -math.inf) < spacing
            if not too_soon:
                self.waiting[source], self._kept_at[source] = seen, seen.stamp

    def clear(self) -> None:
        self.waiting, self._taken = {}, {}

    def take(self, scans: Scans, chart: World | None) -> dict[str, StampedScan | Cloud]:
        """Add each waiting message to its sensor's memory, and return those that were sound."""
        news, self.waiting, taken = self.waiting, {}, {}
        for source, seen in news.items():
            self._watchdog.reject(source, f"bad {source}: it could not be taken in")  # unless all goes well below
            if fault := scans.take(source, seen, chart):
                self._watchdog.reject(source, fault)
            else:
                self._watchdog.accept(source, _end_of(seen))
                taken[source] = self._taken[source] = seen
        return taken


def _repeats(seen: StampedScan | Cloud, last: StampedScan | Cloud | None) -> bool:
    """A message that comes twice, as by two bridges, would confirm its own specks."""
    if last is None or (seen.frame, seen.stamp) != (last.frame, last.stamp):
        return False
    new, old = (each.scan.ranges if isinstance(each, StampedScan) else each.points for each in (seen, last))
    return np.array_equal(new, old, equal_nan=True)


def _end_of(seen: StampedScan | Cloud) -> float:
    return seen.stamp + (max(seen.duration, 0.0) if isinstance(seen, StampedScan) else 0.0)
