"""Movers that a tracker reports, from their message to the local frame."""

from collections import defaultdict
from collections.abc import Iterator

from polytope_dcbf_planner.autonomy.faults import LOST_TRANSFORM, Watchdog
from polytope_dcbf_planner.autonomy.frames import Frames
from polytope_dcbf_planner.autonomy.inputs import Tracked
from polytope_dcbf_planner.autonomy.transforms import FrameError
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.perception.differences import Differences
from polytope_dcbf_planner.world.movers import moving_shapes


class TrackedMovers:
    """Keeps each tracker's newest message for the next tick, and tells the watchdog what became of it."""

    def __init__(self, frames: Frames, watchdog: Watchdog) -> None:
        self._frames, self._watchdog = frames, watchdog
        self.waiting: dict[str, Tracked] = {}  # by source
        self._differences: dict[str, Differences] = defaultdict(Differences)
        self.lack = "no obstacles yet: waiting for movers" if frames.interface.expect_movers else ""

    def put(self, now: float, source: str, tracked: Tracked | str) -> None:
        if isinstance(tracked, str):
            self._watchdog.reject(source, f"bad {source}: {tracked}")
        elif self._watchdog.admits(source, tracked.stamp or now, now):
            self.waiting[source] = tracked._replace(stamp=tracked.stamp or now)

    def take(self, stray: float) -> Iterator[tuple[str, float, Shapes]]:
        """Yield the source, the stamp and the shapes of each waiting message that is sound."""
        news, self.waiting = self.waiting, {}
        for source, tracked in news.items():
            try:
                movers = self._frames.movers_in(tracked)
                if tracked.names:
                    movers = self._differences[source].completed(tracked.stamp, tracked.names, movers)
                shapes = moving_shapes(movers, stray)
            except FrameError as error:
                self._watchdog.reject(source, f"{LOST_TRANSFORM}: {source}: {error}")
            except InputError as error:
                self._watchdog.reject(source, f"bad {source}: {error}")
            else:
                self._watchdog.accept(source, tracked.stamp)
                self.lack = ""
                yield source, tracked.stamp, shapes
