"""Following a path from its arrival to the verdict on it. The states are in `phases.py`."""

from concurrent.futures import Executor

from polytope_dcbf_planner.common.arrays import Floats, Pose
from polytope_dcbf_planner.control.following import phases
from polytope_dcbf_planner.control.following.curve import ALONG_PATH, node_at
from polytope_dcbf_planner.control.following.joining import Bookmark
from polytope_dcbf_planner.control.following.phases import Phase
from polytope_dcbf_planner.control.following.progress import Progress
from polytope_dcbf_planner.control.following.reference_path import ReferencePath, Situation
from polytope_dcbf_planner.control.following.updater import Updater
from polytope_dcbf_planner.control.tick import Status, Verdict
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.path import Goal, Path

_AIMING_SHARE = 0.6  # of the goal's tolerance, within which a hurried car aims to stop
_LANDING_SHARE = 0.9  # the same, within which a landing begins; it goes on within the whole of it
_LANDING_TIME = 1.0  # s of driving from the goal, within which a landing is considered

_FITTING = Verdict(Status.DRIVING, "fitting the path")
_ARRIVED = Verdict(Status.ARRIVED)


class Follower:
    """Owns the reference path and the car's progress along it. The progress outlasts each new path of a drive."""

    def __init__(self, robot: Robot, parameters: Parameters, worker: Executor) -> None:
        self._robot, self._parameters = robot, parameters
        self.phase = Phase.IDLE
        self.path: Path | None = None
        self.progress = Progress(robot, parameters)
        self._updater = Updater(robot, parameters, worker)
        self._reference_path: ReferencePath | None = None
        self._bookmark: Bookmark | None = None  # where the car had got to, when it gave up its last path
        self._has_retried = False  # this path's goal has been missed once

    def retune(self, robot: Robot, parameters: Parameters) -> None:
        """`robot` has the limits that are planned with, which may be lower than the car's own."""
        self._robot, self._parameters = robot, parameters
        self._updater.retune(robot, parameters)
        self.progress.retune(robot, parameters)

    def follow(self, path: Path | None) -> None:
        """Take a path. The same one again changes nothing, unless the car has stalled on it: then it tries afresh."""
        if path and self.path and path.same_as(self.path) and self.phase is not Phase.STALLED:
            return
        if path is None or self.phase in (Phase.ARRIVED, Phase.STALLED):
            self._bookmark = None if self.phase is Phase.ARRIVED else self._place()
            self._reference_path, self.progress = None, Progress(self._robot, self._parameters)
            self._updater.cancel()
        self.path, self._has_retried = path, False
        self.phase = (phases.PATH_COMES if path else phases.PATH_GOES).after(self.phase)

    @property
    def goal(self) -> Goal | None:
        return self.path.goal if self.path else None

    @property
    def remaining(self) -> float:
        """The arc length still to drive."""
        if self._reference_path is None:
            return self.path.length if self.path else 0.0
        return max(self._reference_path.remaining(self.progress.arc_length), 0.0)

    @property
    def place_on_path(self) -> tuple[Floats, float] | None:
        """The parsed path's curve, and how far along that the car has got."""
        reference = self._reference_path
        if reference is None or self.phase in (Phase.ARRIVED, Phase.STALLED):
            return None
        return reference.parsed.curve, node_at(reference.curve, self.progress.arc_length).item(ALONG_PATH)

    @property
    def slack(self) -> float:
        """How far from the end of its segment a hurried car may aim to stop."""
        segment, goal = self.progress.segment, self.goal
        is_last = segment.length - self.progress.along_segment >= self.remaining - self._robot.wheelbase
        return _AIMING_SHARE * self._parameters.sure_tolerance if is_last and goal and goal.yaw is None else 0.0

    @property
    def obstruction(self) -> str:
        """What blocks the path, with no detour, or nothing."""
        if self._reference_path is None or not self._reference_path.is_blocked or self.phase is Phase.NEW_PATH:
            return ""
        ahead = max(self._reference_path.blocked_at - self.progress.arc_length, 0)
        what = "the path is too tight to follow" if self._reference_path.too_tight else "an obstacle blocks the path"
        return f"{what} {ahead:.2f} m ahead"

    def update_is_due(self, now: float, layers: tuple[Shapes, ...]) -> bool:
        """Take up a finished reference path, and say whether it is time to start on the next."""
        self._collect()
        if self._updater.busy or self.phase in (Phase.IDLE, Phase.STALLED, Phase.ARRIVED):
            return False
        if self._reference_path is None or self.phase in (Phase.NEW_PATH, Phase.OFF_PATH):
            return True
        return self._updater.is_due(now, self._reference_path, self.progress.arc_length, layers)

    def start_update(self, now: float, state: State, curvature: float, layers: tuple[Shapes, ...]) -> None:
        assert self.path is not None
        situation = Situation(state, curvature, self.progress.arc_length, layers, self.progress.strayed)
        if self._reference_path is None or self.phase in (Phase.NEW_PATH, Phase.OFF_PATH):
            current = None if self.phase is Phase.OFF_PATH else self._reference_path
            self._updater.join(now, self.path, current, self._place(), situation)
            self.phase = phases.FITTING_BEGINS.after(self.phase)
        else:
            self._updater.keep_up(now, self._reference_path, situation)
        self._collect()

    def may_land(self, state: State, hurried: bool) -> bool:
        """Whether to ask `land` about this tick. A hurried car would overshoot if it aimed for the goal itself."""
        near = self._robot.reach + self._parameters.position_tolerance + _LANDING_TIME * abs(state.speed)
        return self.phase is Phase.LANDING or (hurried and self.remaining <= near)

    def land(self, rest_pose: Pose) -> None:
        """Begin, go on with or give up a landing, given where the car would come to rest if it braked now."""
        assert self.goal is not None
        given, share = self._parameters, 1.0 if self.phase is Phase.LANDING else _LANDING_SHARE
        within = self.goal.reached_by(rest_pose, share * given.sure_tolerance, share * given.yaw_tolerance)
        self.phase = (phases.GOAL_IN_REACH if within else phases.GOAL_OUT_OF_REACH).after(self.phase)

    def advance(self, state: State, *, held_up: bool = False, dodging: bool = False) -> Verdict | None:
        """Move on by one control period, and return a verdict if the car should stop.

        A car that is `held_up`, by a mover or by someone else who has it, has not stalled. One that is `dodging` a
        mover has not strayed.
        """
        if self._reference_path is None:
            return _FITTING
        if self.phase is Phase.BLOCKED:
            return Verdict(Status.BLOCKED, self.obstruction)
        if self.phase in (Phase.STALLED, Phase.ARRIVED):
            return _ARRIVED if self.phase is Phase.ARRIVED else Verdict(Status.STALLED, self.progress.stall)
        self.progress.advance(state, held_up)
        if self.phase is Phase.LANDING:
            return _ARRIVED
        if self.progress.stall:
            return Verdict(Status.STALLED, self.progress.stall)
        if dodging and self.progress.ended and self._reference_path.is_blocked:
            self.phase = phases.CAR_STRAYS.after(self.phase)  # what blocks the curve need not block a car beside it
            return _FITTING
        if self.progress.ended:
            return self._verdict_at_the_end(self._reference_path)
        if self.progress.strayed:
            stranded = not held_up and self.progress.idle_time > self._parameters.stall_time / 2
            if stranded or self.progress.is_at_the_end or not dodging:
                self.phase = phases.CAR_STRAYS.after(self.phase)
        return None

    def settle(self, verdict: Verdict, pose: Pose) -> Verdict:
        """The car has come to rest on a verdict. Return what then stands: only the goal's tolerance means arrival."""
        assert self.goal is not None
        given = self._parameters
        if verdict.status is Status.DRIVING:
            return verdict
        last_pass = self.remaining < 2 * (self._robot.reach + given.position_tolerance)  # a lap begins at its goal too
        if last_pass and self.goal.reached_by(pose, given.position_tolerance, given.yaw_tolerance):
            self.phase = phases.ARRIVES.after(self.phase)
            return _ARRIVED
        if verdict.status is Status.ARRIVED:
            if self._retries_goal():
                return Verdict(Status.DRIVING, "making for the goal")
            verdict = Verdict(Status.STALLED, "the path ended outside the goal's tolerance")
            self.progress.give_up(verdict.cause)
        self.phase = (phases.GIVES_UP if verdict.status is Status.STALLED else phases.STOPS_AT_OBSTACLE).after(
            self.phase
        )
        return verdict

    def rejoin(self) -> None:
        """Someone else has had the car. Lead it on from wherever it now is, unless its drive was over."""
        if self.phase not in (Phase.STALLED, Phase.ARRIVED) and self._reference_path:
            self.phase, self._has_retried = phases.CAR_STRAYS.after(self.phase), False
            self.progress.excuse()

    def _retries_goal(self) -> bool:
        """The car has stopped outside the goal's tolerance. Lead it there from where it is, but only once."""
        if self._parameters.recovery and not self._has_retried and self.phase in phases.UNDER_WAY:
            self.phase, self._has_retried = phases.CAR_STRAYS.after(self.phase), True
        return self.phase is Phase.OFF_PATH or self._updater.busy

    def _verdict_at_the_end(self, reference: ReferencePath) -> Verdict:
        """The segments end at the goal, before an obstacle, or where the fitting has got to."""
        if self.phase is Phase.NEW_PATH:
            return _FITTING
        if reference.is_blocked:
            return Verdict(Status.BLOCKED if reference.searched else Status.DRIVING, self.obstruction)
        return _ARRIVED if reference.ends else _FITTING

    def _place(self) -> Bookmark | None:
        return self._reference_path.bookmark(self.progress.arc_length) if self._reference_path else self._bookmark

    def _collect(self) -> None:
        try:
            reference = self._updater.collect()
        except Exception:
            self.phase = phases.FITTING_FAILS.after(self.phase)  # so the error is named for as long as it lasts
            raise
        if reference is None:
            return
        self._reference_path = reference
        self.progress.take(reference.segments)
        room_to_drive = 2 * self._robot.reach + self._robot.wheelbase
        if reference.blocked_at - self.progress.arc_length > room_to_drive:
            self.phase = phases.OBSTACLE_GOES.after(self.phase)
