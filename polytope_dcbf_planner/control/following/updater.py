"""Keeping the reference path up to date: when to make it again, and doing that on a worker while the ticks go on."""

import math
from concurrent.futures import Executor, Future
from typing import NamedTuple

from polytope_dcbf_planner.control.following.joining import Bookmark
from polytope_dcbf_planner.control.following.maker import ReferencePathMaker
from polytope_dcbf_planner.control.following.reference_path import ReferencePath, Situation
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.path import Path

# The least time between two of each. They lie just under round figures, so that rounding never costs a whole tick.
_LOOK_PERIOD = 0.19  # s; a look at obstacles that have changed
_EASE_PERIOD = 0.49  # s; giving more room to a reference path that is clear
_SEARCH_PERIOD = 1.99  # s; a search for a manoeuvre, which can take a good part of that
_RENEWAL = 0.2  # lookouts of driving, after which the reference path is extended even if nothing has changed


class _History(NamedTuple):
    """What the last update knew, and when each kind of work was last done."""

    layers: tuple[Shapes, ...] | None = None
    arc_length: float = -math.inf
    looked_at: float = -math.inf
    made_at: float = -math.inf
    eased_at: float = -math.inf
    searched_at: float = -math.inf


class Updater:
    """Runs one job at a time, and never waits for it."""

    def __init__(self, robot: Robot, parameters: Parameters, worker: Executor) -> None:
        self._worker, self._maker = worker, ReferencePathMaker(robot, parameters)
        self._job: Future[ReferencePath] | None = None
        self._last = _History()

    def retune(self, robot: Robot, parameters: Parameters) -> None:
        self._maker, self._last = ReferencePathMaker(robot, parameters), self._last._replace(layers=None)

    @property
    def busy(self) -> bool:
        return self._job is not None

    def cancel(self) -> None:
        self._job = None

    def collect(self) -> ReferencePath | None:
        """Return the job's result if it has just ended. If the job raised, so does this."""
        if self._job is None or not self._job.done():
            return None
        job, self._job = self._job, None
        return job.result()

    def is_due(self, now: float, current: ReferencePath, arc_length: float, layers: tuple[Shapes, ...]) -> bool:
        last = self._last
        if self._search_is_due(now, current):
            return True
        changed = last.layers is None or (layers is not last.layers and now - last.looked_at >= _LOOK_PERIOD)
        if changed and last.layers and now - last.made_at < _EASE_PERIOD:
            self._last = last._replace(looked_at=now)
            changed = not self._maker.is_untroubled(current, arc_length, layers)
        return changed or arc_length - last.arc_length > _RENEWAL * self._maker.scales.lookout

    def join(
        self, now: float, path: Path, current: ReferencePath | None, bookmark: Bookmark | None, situation: Situation
    ) -> None:
        """Start on the reference path for a path. With no `current` one, it begins where the car is."""
        self._job = self._worker.submit(self._maker.take, path, current, bookmark, situation)
        self._note(now, situation)

    def keep_up(self, now: float, current: ReferencePath, situation: Situation) -> None:
        """Start on extending the reference path, and bending it round what has come."""
        may_ease, may_search = now - self._last.eased_at >= _EASE_PERIOD, self._search_is_due(now, current)
        situation = situation._replace(may_ease=may_ease, may_manoeuvre=may_search)
        self._job = self._worker.submit(self._maker.keep_up, current, situation)
        self._note(now, situation)

    def _search_is_due(self, now: float, current: ReferencePath) -> bool:
        """Not in the tick that found the obstacle, so that a global planner can answer first."""
        last = self._last
        wanted = current.is_blocked and last.searched_at < last.made_at
        return wanted and now > last.looked_at and now - last.searched_at >= _SEARCH_PERIOD

    def _note(self, now: float, situation: Situation) -> None:
        self._last = _History(
            situation.layers,
            situation.arc_length,
            looked_at=now,
            made_at=now,
            eased_at=now if situation.may_ease else self._last.eased_at,
            searched_at=now if situation.may_manoeuvre else self._last.searched_at,
        )
