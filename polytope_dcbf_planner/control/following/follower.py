"""Following paths: when to make the reference path again, and taking a new one without losing the car's place."""

import math
from concurrent.futures import Executor, Future
from dataclasses import replace

import numpy as np

from polytope_dcbf_planner.control.following.joining import Bookmark
from polytope_dcbf_planner.control.following.progress import Progress, Verdict
from polytope_dcbf_planner.control.following.reference_path import ReferencePath, ReferencePathMaker, Situation
from polytope_dcbf_planner.control.tick import Status
from polytope_dcbf_planner.geometry.shapes import Shapes, pack
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.planning.navigator import Navigator
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.path import Goal, Path

# The least time between two of each: a look at changed obstacles, easing a clear curve, and a search for a manoeuvre.
_LOOK_PERIOD, _EASE_PERIOD, _SEARCH_PERIOD = 0.19, 0.49, 1.99  # s


class Follower:
    """The progress and the stall clock belong to the drive, not to a path: they outlast each new one."""

    def __init__(self, robot: Robot, parameters: Parameters, worker: Executor) -> None:
        self._robot, self._worker = robot, worker
        self.path: Path | None = None
        self.progress = Progress(robot, parameters)
        self._reference: ReferencePath | None = None
        self._job: Future[ReferencePath] | None = None
        self._taken: Path | None = None  # the path of the reference path, or of the job
        self._bookmark: Bookmark | None = None
        self._concluded: Verdict | None = None  # the last verdict, once the car has come to rest on it
        self._adrift = self._may_finish = False
        self._seen: tuple[Shapes, ...] | None = None
        self._looked_from = self._looked_at = self._made_at = self._eased_at = self._searched_at = -math.inf
        self._unsearched = False  # a manoeuvre has not been sought since the obstacles changed
        self._searching = self._searched_in_vain = False  # the job is such a search; one has left the path blocked
        self.retune(parameters)

    def retune(self, parameters: Parameters, robot: Robot | None = None) -> None:
        """`robot` replaces the last, as its limits are learnt."""
        self._robot = robot or self._robot
        self._parameters, self._maker, self._seen = parameters, ReferencePathMaker(self._robot, parameters), None
        self.progress.retune(parameters)

    def follow(self, path: Path | None) -> None:
        """Take a path. The same one again changes nothing, unless the car has stalled on it: then it tries afresh."""
        status = self._concluded[0] if self._concluded else None
        if path and self.path and _identical(path, self.path) and status is not Status.STALLED:
            return
        if path is None or status in (Status.ARRIVED, Status.STALLED):
            self._bookmark = None if status is Status.ARRIVED else self._place()
            self._reference = self._job = self._taken = self._concluded = None
            self.progress, self._adrift = Progress(self._robot, self._parameters), False
        self.path, self._may_finish, self._concluded = path, True, None

    @property
    def goal(self) -> Goal | None:
        return self.path.goal if self.path else None

    @property
    def remaining(self) -> float:
        if self._reference is None:
            return self.path.length if self.path else 0.0
        return max(self._reference.remaining(self.progress.distance), 0.0)

    @property
    def obstruction(self) -> str:
        """What blocks the path, with no way round, or nothing."""
        if self._reference is None or self._reference.blocked_at == math.inf or self._taken is not self.path:
            return ""
        return f"an obstacle blocks the path {max(self._reference.blocked_at - self.progress.distance, 0):.3g} m ahead"

    def is_due(self, now: float, layers: tuple[Shapes, ...]) -> bool:
        """Collect a finished reference path, and say whether it is time to start on the next. This never waits."""
        self._collect()
        if self._job is not None or self.path is None:
            return False
        if self._must_join or self._search_is_due(now):
            return True
        if self._concluded and self._concluded[0] is not Status.BLOCKED:
            return False
        changed = layers is not self._seen and (self._seen is None or now - self._looked_at >= _LOOK_PERIOD)
        if changed and self._seen and self._reference and now - self._made_at < _EASE_PERIOD:
            self._looked_at, changed = (
                now,
                not self._maker.is_untroubled(self._reference, self.progress.distance, layers),
            )
        return changed or self.progress.distance - self._looked_from > self._maker.scales.lookout / 5

    def prepare(self, now: float, state: State, curvature: float, layers: tuple[Shapes, ...]) -> None:
        """Start on the next reference path."""
        assert self.path is not None
        situation = Situation(state, curvature, self.progress.distance, layers)
        if self._must_join or self._reference is None:
            old, self._taken, self._adrift = None if self._adrift else self._reference, self.path, False
            self._job = self._worker.submit(self._maker.take, self.path, old, self._place(), situation)
        else:
            may_ease, may_manoeuvre = now - self._eased_at >= _EASE_PERIOD, self._search_is_due(now)
            situation = situation._replace(may_ease=may_ease, may_manoeuvre=may_manoeuvre)
            self._job = self._worker.submit(self._maker.keep_up, self._reference, situation)
        self._unsearched, self._searching = not situation.may_manoeuvre, situation.may_manoeuvre
        self._searched_at = now if situation.may_manoeuvre else self._searched_at
        self._eased_at = now if situation.may_ease else self._eased_at
        self._seen, self._looked_from, self._looked_at, self._made_at = layers, situation.distance, now, now
        self._collect()

    def warm_up(self) -> None:
        """Load the kernels of each kind of detour."""
        size = self._maker.scales.lead
        path = Path(np.array([[0.0, 0.0, math.nan], [2 * size, 0.0, 0.0]]))
        maker = ReferencePathMaker(self._robot, replace(self._parameters, fit_paths=True, max_deviation=size))
        layers = (pack(circles=[[size, 0.0, self._robot.half_width]]), pack())
        maker.is_untroubled(
            maker.take(path, None, None, Situation(State(0.0, 0.0, 0.0, 0.0), 0.0, 0.0, layers)), 0.0, layers
        )
        Navigator(self._robot, self._parameters).warm_up()

    @property
    def _must_join(self) -> bool:
        return self._taken is not self.path or self._adrift

    def _search_is_due(self, now: float) -> bool:
        """Not in the tick that found the obstacle, so that a global planner can answer first."""
        wanted = self._unsearched and bool(self.obstruction)
        return wanted and now > self._looked_at and now - self._searched_at >= _SEARCH_PERIOD

    def update(self, state: State, yielding: bool, aside: bool) -> Verdict | None:
        """Move on by one control period, and return a verdict if the car should stop.

        A car that is `yielding` to a mover is not stalled, and one that has moved `aside` for it is not adrift.
        """
        reference, progress = self._reference, self.progress
        if reference is None:
            return Status.DRIVING, "fitting the path"
        if self._concluded:
            return (Status.BLOCKED, self.obstruction) if self._concluded[0] is Status.BLOCKED else self._concluded
        verdict = progress.update(state, yielding)
        stranded = aside and not yielding and progress.idle_time > self._parameters.stall_time / 2
        self._adrift |= verdict is None and progress.adrift and (stranded or not aside)
        if verdict is None or verdict[0] is not Status.ARRIVED:
            return verdict
        if self._taken is not self.path or (not reference.ends and reference.blocked_at == math.inf):
            return Status.DRIVING, "fitting the path"
        if reference.blocked_at < math.inf:
            return Status.BLOCKED if self._searched_in_vain else Status.DRIVING, self.obstruction
        return verdict

    def rejoin(self) -> None:
        """Someone else has had the car. Lead it on from wherever it now is, unless its drive was over."""
        if self._concluded is None or self._concluded[0] is Status.BLOCKED:
            self._adrift, self._concluded, self._may_finish = self._reference is not None, None, True
            self.progress.excuse()

    def conclude(self, verdict: Verdict) -> None:
        """The car is at rest, and this verdict has been reported."""
        self._concluded = verdict

    def finish(self) -> bool:
        """The car has stopped outside the goal's tolerance. Lead it there from where it is, but only once."""
        if self._may_finish and self._parameters.recovery and self._concluded is None:
            self._may_finish, self._adrift = False, True
            return True
        return self._adrift or self._job is not None

    def _place(self) -> Bookmark | None:
        return self._reference.bookmark(self.progress.distance) if self._reference else self._bookmark

    def _collect(self) -> None:
        if self._job is None or not self._job.done():
            return
        job, self._job = self._job, None
        if job.exception():
            self._taken = None  # so that it is tried again, and the error is named for as long as it lasts
        self._reference = job.result()
        self._searched_in_vain = self._reference.blocked_at < math.inf and (self._searching or self._searched_in_vain)
        self.progress.take(self._reference.segments)
        further = self._reference.blocked_at - self.progress.distance > 2 * self._robot.reach + self._robot.wheelbase
        if self._concluded and self._concluded[0] is Status.BLOCKED and further:
            self._concluded = None


def _identical(first: Path, second: Path) -> bool:
    if first.speeds is None or second.speeds is None:
        return first.speeds is second.speeds and np.array_equal(first.poses, second.poses, equal_nan=True)
    return np.array_equal(first.speeds, second.speeds) and np.array_equal(first.poses, second.poses, equal_nan=True)
