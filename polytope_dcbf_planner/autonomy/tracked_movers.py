"""Movers that a tracker reports, from their message to the local frame."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import compress

import numpy as np

from polytope_dcbf_planner.autonomy.faults import LOST_TRANSFORM, Watchdog
from polytope_dcbf_planner.autonomy.frames import Frames
from polytope_dcbf_planner.autonomy.inputs import Tracked
from polytope_dcbf_planner.autonomy.transforms import FrameError
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.control.traffic.movers import foresight_of
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.differences import Differences
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.movers import moving_shapes

_CROWD = 60  # movers; fewer are not worth sorting
_FAR_PERIOD = 0.99  # s


class TrackedMovers:
    """Keeps each tracker's newest message for the next tick, and tells the watchdog what became of it."""

    def __init__(self, frames: Frames, watchdog: Watchdog) -> None:
        self._frames, self._watchdog = frames, watchdog
        self.waiting: dict[str, Tracked] = {}  # by source
        self._differences: dict[str, Differences] = defaultdict(Differences)
        self._surveys: dict[str, tuple[float, float]] = {}  # when the far ones were last taken, and the largest's size
        self.lack = "no obstacles yet: waiting for movers" if frames.interface.expect_movers else ""

    def put(self, now: float, source: str, tracked: Tracked | str) -> None:
        if isinstance(tracked, str):
            self._watchdog.reject(source, f"bad {source}: {tracked}")
        elif self._watchdog.admits(source, tracked.stamp or now, now):
            self.waiting[source] = tracked._replace(stamp=tracked.stamp or now)

    def take(self, car: State, robot: Robot, parameters: Parameters) -> Iterator[tuple[str, float, Shapes]]:
        """Yield a name, the stamp and the shapes for each waiting message that is sound, or for each part of it."""
        news, self.waiting = self.waiting, {}
        for source, tracked in news.items():
            try:
                parts = self._near_and_far(source, tracked, car, *foresight_of(robot, parameters))
                shapes = {name: self._shapes_of(name, part, parameters.mover_stray) for name, part in parts.items()}
            except FrameError as error:
                self._watchdog.reject(source, f"{LOST_TRANSFORM}: {source}: {error}")
            except InputError as error:
                self._watchdog.reject(source, f"bad {source}: {error}")
            else:
                self._watchdog.accept(source, tracked.stamp)
                self.lack = ""
                yield from ((name, tracked.stamp, each) for name, each in shapes.items())

    def _near_and_far(
        self, source: str, tracked: Tracked, car: State, seconds: float, reach: float
    ) -> dict[str, Tracked]:
        """In a large crowd, those that cannot reach the car for a good while are taken only now and then."""
        far_name, movers = f"far {source}", tracked.movers
        if len(movers) <= _CROWD:
            emptied = {far_name: tracked._replace(movers=(), names=())} if self._surveys.pop(source, None) else {}
            return {source: tracked, **emptied}
        stamp, largest = self._surveys.get(source, (-math.inf, 0.0))
        if is_due := not 0 <= tracked.stamp - stamp < _FAR_PERIOD:
            largest = max(
                each.radius + (0 if each.polygon is None else 2 * np.abs(each.polygon).max(initial=0))
                for each in movers
            )
            self._surveys[source] = tracked.stamp, largest
        (x, y), reach = self._frames.point_in(tracked.frame, tracked.stamp, car[:2]), reach + largest
        # A speed that is not given is taken as the car's own. A position of NaN counts as near, and so is refused.
        is_far = [
            math.hypot(at_x - x, at_y - y) > reach + (math.hypot(vx, vy) * seconds if math.isfinite(vx) else reach)
            for at_x, at_y, vx, vy, _, _, _, _ in movers
        ]
        near = {source: _some_of(tracked, [not each for each in is_far])}
        return near | {far_name: _some_of(tracked, is_far)} if is_due else near

    def _shapes_of(self, name: str, tracked: Tracked, stray: float) -> Shapes:
        movers = self._frames.movers_in(tracked)
        if tracked.names:
            movers = self._differences[name].completed(tracked.stamp, tracked.names, movers)
        return moving_shapes(movers, stray)


def _some_of(tracked: Tracked, wanted: list[bool]) -> Tracked:
    return tracked._replace(movers=list(compress(tracked.movers, wanted)), names=list(compress(tracked.names, wanted)))
