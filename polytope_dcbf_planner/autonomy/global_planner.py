"""The global planner: when to call the navigator, and with what. Its states are in `global_states.py`."""

import enum
import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from polytope_dcbf_planner.autonomy import global_states as states
from polytope_dcbf_planner.autonomy.faults import LOST_TRANSFORM
from polytope_dcbf_planner.autonomy.footprints import check_new_footprint
from polytope_dcbf_planner.autonomy.frames import Frames
from polytope_dcbf_planner.autonomy.global_states import GlobalState
from polytope_dcbf_planner.autonomy.goal_motion import GoalMotion
from polytope_dcbf_planner.autonomy.inputs import Discs, Odometry, Poses, Update
from polytope_dcbf_planner.autonomy.obstacle_sources import MAPPED, ObstacleSources
from polytope_dcbf_planner.autonomy.patience import RETRY_PERIOD
from polytope_dcbf_planner.autonomy.reports import WARMING_UP, GlobalReport, LocalReport
from polytope_dcbf_planner.autonomy.searches import Search, Searches, Snapshot
from polytope_dcbf_planner.autonomy.transforms import FrameError, Lookup
from polytope_dcbf_planner.common.arrays import Pose
from polytope_dcbf_planner.common.states import Transition
from polytope_dcbf_planner.common.workers import Workers
from polytope_dcbf_planner.geometry.shapes import pack
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.planning.navigator import Decision
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.maps import Point
from polytope_dcbf_planner.world.path import Goal, Path
from polytope_dcbf_planner.world.world import World

_NO_NEW_PLAN = ("arrived", "blocked")  # after these decisions the car keeps the plan that it has
_SAME_GOAL = 0.5  # of the tolerances; a goal that differs by less needs no new plan


class _Need(enum.IntEnum):
    """Why a search is wanted. A greater need replaces a lesser one."""

    DIVERT = enum.auto()  # the car drives on towards an obstacle that it cannot get round
    RESUME = enum.auto()  # it has come to rest
    BEGIN = enum.auto()  # there is a new goal


class _Request(NamedTuple):
    """A search that has yet to start."""

    need: _Need
    about: Any  # the goal's Poses, or the LocalReport that showed the need
    backlog: list["Future[Any]"]  # conversions of maps that came before it, and that it must wait for


class GlobalPlanner:
    """Feed it messages, and call `step` after each and whenever `wake` is called. Searches run on a worker thread."""

    def __init__(
        self,
        robot: Robot,
        parameters: Parameters,
        interface: Interface,
        lookup: Lookup | None,
        wake: Callable[[], None] = lambda: None,
        *,
        workers: Workers = ThreadPoolExecutor,
        origin: Point | None = None,
    ) -> None:
        self._robot, self.parameters = robot, parameters
        self.frames = Frames(interface, lookup, origin)
        self.sources = ObstacleSources(_with_one_scan_memory(interface), self.frames, workers)
        self.report = GlobalReport(cause=WARMING_UP)
        self._searches = Searches(robot, parameters, workers(1), wake)
        self._request: _Request | None = None
        self._goals: tuple[Goal, ...] = (Goal(0.0, 0.0),)  # those still to be passed, and then the goal itself
        self._errand: tuple[Goal, ...] = ()  # the same, as they were when they were last planned for
        self._motion = GoalMotion(robot.max_speed)
        self._car: State | str = "no odometry yet"  # by the last odometry, or why there is none
        self._local = LocalReport()  # the last that was heard
        self._scans: tuple[Discs | None, int] = None, -1  # a copy not yet taken, and the stamp [ns] of the newest
        self._now = self._decided_at = 0.0  # s
        self._answering = -1  # the car's request that the search under way is for

    def step(self, now: int) -> Decision | None:
        """Collect a search, or start one. Return a new decision; `report.plan` is then the stamp [ns] for its path."""
        self._now = now / 1e9
        self._take_scans()
        self.sources.refresh()
        if self._searches.done:
            decision = self._searches.collect()
            if self.state is GlobalState.WAITING:  # if warming up failed, so will a search, which names the error
                self._fire(states.WARMED_UP, "")
            elif not self._has_new_goal or self._leads_towards_new_goal():
                return self._announce(decision, now)
        if self._request and not self._searches.busy and self._is_ready_for(self._request):
            self._start(self._request)
        return None

    def plan_of(self, decision: Decision) -> Poses | None:
        """Return what to send the local planner. With no path it is empty, so that the car leaves the last one."""
        if decision.status in _NO_NEW_PLAN:
            return None
        poses = np.empty((0, 3)) if decision.path is None else decision.path.poses
        if len(poses) and self._goals[-1].yaw is None and np.isfinite(poses[-1, 2]):
            poses = np.vstack([poses, poses[-1] * (1, 1, np.nan)])  # so that the car may end with any heading
        return Poses(self.frames.global_frame, self.report.plan / 1e9, self.frames.path_out(poses))

    # Messages.

    def set_goal(self, message: Poses) -> None:
        """Replace the goal, which is the last of the poses. If it is the same again, the errand simply goes on."""
        goals = self._placed(message)
        if len(goals) == 1:
            self._motion.note(self._now, goals[0], self.parameters.position_tolerance)
        if self.state in states.ON_AN_ERRAND and not self._has_new_goal and self._is_the_same(goals):
            self._goals = (*self.via, goals[-1])
        else:
            self._ask(_Need.BEGIN, message)

    def cancel(self) -> None:
        """Give up the goal at once, whatever search is under way."""
        self._request, self._errand, self._goals = None, (), self._goals[-1:]
        self._motion.forget()
        if self.state is not GlobalState.WAITING:
            self._searches.settle(Decision("idle", "the goal was cancelled"))

    def hear(self, local: LocalReport) -> None:
        """Take the local planner's report."""
        asks_anew = local.request > max(self._local.request, self.report.answered)
        self._local, near = local, self._robot.reach + self.parameters.position_tolerance
        while self.via and math.dist(self._pose_in(local)[:2], self.via[0][:2]) < near:
            self._goals = self._goals[1:]
        if local.state == "paused":  # the wait for a closed way begins afresh after it
            self._searches.patience.forget()
        waits_on = local.state == "blocked" and 0 <= self._now - self._decided_at < RETRY_PERIOD
        if self.state is GlobalState.BLOCKED and not waits_on:
            self._fire(states.WAIT_ENDS, "")
        is_current = local.plan == self.report.plan and self.state is GlobalState.DRIVING
        if is_current and local.state == "arrived" and self._goal_is_moving:
            return  # its next place will come
        if is_current and local.settled:
            self._ask(_Need.RESUME, local)
            self._fire(states.CAR_SETTLES, local.cause)
        elif is_current and asks_anew:
            self._ask(_Need.DIVERT, local)
        elif asks_anew:
            self.report = self.report._replace(answered=local.request)

    def observe(self, odometry: Odometry) -> None:
        if not odometry.usable:
            return
        try:
            self._car = self.frames.locate(odometry)
        except FrameError as error:
            self._car = f"{LOST_TRANSFORM}: odometry: {error}"
        else:
            self.frames.remember(odometry, self._car)

    def offer(self, source: str, update: Update) -> None:
        """Take a map, a costmap or other standing obstacles."""
        self.sources.offer(source, update)

    def remember_scans(self, discs: Discs, stamp: int) -> None:
        self._scans = discs, stamp

    def retune(self, parameters: Parameters) -> None:
        """The next search uses these."""
        self.parameters = parameters

    def reshape(self, robot: Robot) -> None:
        """Take a robot with another footprint, or raise InputError if that would not be safe just now."""
        state, obstacles = None if isinstance(self._car, str) else self._car, self.sources.worlds.items()
        moving = self._local.state == "driving" and self._local.speed != 0
        check_new_footprint(self._robot, robot, state, moving, {source: world.obstacles for source, world in obstacles})
        self._robot = robot

    # What it can be asked.

    @property
    def state(self) -> GlobalState:
        return GlobalState(self.report.state)

    @property
    def via(self) -> tuple[Goal, ...]:
        """The poses that are still to be passed before the goal."""
        return self._goals[:-1]

    @property
    def has_answer(self) -> bool:
        """Whether a search has ended, which the next `step` will collect."""
        return self._searches.done

    @property
    def busy(self) -> bool:
        """Whether the report may yet be about an earlier goal."""
        return self._has_new_goal or self._searches.busy

    # The searches.

    def _start(self, request: _Request) -> None:
        if request.need is _Need.BEGIN:
            self._begin(request.about)
        elif request.need is _Need.RESUME:
            self._resume(request.about)
        else:
            self._divert(request.about)

    def _begin(self, message: Poses) -> None:
        faults = self._car if isinstance(self._car, str) else "", *self.sources.problems.values(), self.sources.lack
        if any(faults) or isinstance(self._car, str):
            self._fire(states.GOAL_COMES, next(filter(None, faults)))
            return
        self._request, pose, has_path = None, self._car[:3], self.state is GlobalState.DRIVING
        try:
            *via, goal = self._goals = self._errand = _goals_in(message, self.frames)
        except FrameError as error:
            self._fire(states.GOAL_COMES, "")
            self._searches.settle(Decision("no_path", f"bad goal: {error}"))
            return
        self._searches.patience.forget()
        if not (has_path and self._goal_is_moving):
            self._fire(states.GOAL_COMES, "")
        if not self._goal_is_moving or via:
            self._search(pose, lambda navigator, world: navigator.begin(goal, world, pose, via))
            return
        state, wheels = State(*pose, self._local.speed), self._local.wheels
        waiting = None if has_path else Decision("driving", "waiting for a goal that moves", Path([pose[:2]]))
        self._search(pose, lambda navigator, world: navigator.pursue(world, state, wheels) or waiting)

    def _resume(self, local: LocalReport) -> None:
        pose = self._pose_in(local)
        self._search(pose, lambda navigator, world: navigator.resume(world, pose, local.cause))

    def _divert(self, local: LocalReport) -> None:
        state, wheels = State(*self._pose_in(local), local.speed), local.wheels
        self._search(state[:3], lambda navigator, world: navigator.divert(world, state, wheels))

    def _search(self, pose: Pose, search: Search) -> None:
        parameters = self.parameters.blind_behind() if self._local.blind_behind else self.parameters
        if parameters.unknown_is_free:
            self.sources.open_edge_for(np.array([each[:2] for each in (pose, *self._goals)]), self._robot.reach)
        self.sources.release(self._robot, parameters, pose)
        robot = replace(self._robot, max_steering=self._local.lock) if self._local.lock > 0 else self._robot
        worlds = dict(sorted(self.sources.worlds.items()))
        mapped = [world for source, world in worlds.items() if source in MAPPED]
        self._request, self._answering = None, self._local.request
        self._searches.start(
            Snapshot(self._now, robot, parameters, pose, self._goals, [*worlds.values()], mapped), search
        )

    def _announce(self, decision: Decision | None, now: int) -> Decision | None:
        if decision is None:
            self.report = self.report._replace(answered=self._answering)
            return None
        self._fire(states.BY_DECISION[decision.status], decision.message)
        plan = self.report.plan if decision.status in _NO_NEW_PLAN else max(now, self.report.plan + 1)
        self.report = self.report._replace(
            plan=plan, plan_ms=float(decision.milliseconds), answered=self._local.request
        )
        self._request = self._request if self._has_new_goal else None  # any other was about the last plan
        self._decided_at = self._now
        return decision

    def _fire(self, transition: Transition[GlobalState], cause: str) -> None:
        self.report = self.report._replace(state=transition.after(self.state).value, cause=cause)

    def _ask(self, need: _Need, about: Poses | LocalReport) -> None:
        if self._request is None or need >= self._request.need:
            self._request = _Request(need, about, self.sources.busy)

    @property
    def _has_new_goal(self) -> bool:
        return self._request is not None and self._request.need is _Need.BEGIN

    @property
    def _goal_is_moving(self) -> bool:
        return self._motion.is_moving(self._now, self.parameters.position_tolerance)

    def _placed(self, message: Poses) -> tuple[Goal, ...]:
        """Return a message's goals, or none if it cannot be placed yet. `_begin` names what is wrong with it."""
        try:
            return _goals_in(message, self.frames)
        except FrameError:
            return ()

    def _is_the_same(self, goals: tuple[Goal, ...]) -> bool:
        tolerances = _SAME_GOAL * self.parameters.position_tolerance, _SAME_GOAL * self.parameters.yaw_tolerance
        return 0 < len(goals) == len(self._errand) and all(
            (old.yaw is None) == (new.yaw is None) and old.reached_by((new.x, new.y, new.yaw or 0.0), *tolerances)
            for old, new in zip(self._errand, goals, strict=True)
        )

    def _leads_towards_new_goal(self) -> bool:
        """Whether a search for the last goal is still worth obeying. If none were, a goal that moves would get none."""
        assert self._request is not None
        new, old = self._placed(self._request.about), self._errand
        if isinstance(self._car, str) or not 0 < len(new) == len(old):
            return False
        return (
            math.dist(new[0][:2], old[0][:2])
            < math.dist(self._car[:2], old[0][:2]) / 2 + self.parameters.position_tolerance
        )

    def _is_ready_for(self, request: _Request) -> bool:
        """A search must know every map, and every scan, that the car knew when it asked."""
        if any(job in self.sources.busy for job in request.backlog):
            return False
        return request.need is _Need.BEGIN or (
            self.frames.origin is not None and self._scans[1] >= request.about.scan_memory
        )

    def _take_scans(self) -> None:
        discs, stamp = self._scans
        if discs is not None and self.frames.origin is not None:
            circles = np.column_stack([discs.centres - self.frames.origin, np.full(len(discs.centres), discs.radius)])
            shapes = pack(circles=circles, heights=() if discs.heights is None else discs.heights)
            self.sources.put("scan", World(shapes), anchored=False)
            self._scans = None, stamp

    def _pose_in(self, local: LocalReport) -> Pose:
        east, north = self.frames.origin or (0.0, 0.0)
        return local.x - east, local.y - north, local.yaw


def _goals_in(message: Poses, frames: Frames) -> tuple[Goal, ...]:
    if not (len(message.poses) and message.usable):
        raise FrameError("it needs poses in one frame, whose positions are usable numbers")
    return tuple(Path(frames.path_in(message._replace(poses=each[None]))).goal for each in message.poses)


def _with_one_scan_memory(interface: Interface) -> Interface:
    """All that the car senses comes to the global planner as one memory, from the local planner."""
    expects_any = interface.expect_scan or interface.expect_cloud
    return replace(interface, scan_topic="scan", expect_scan=expects_any, expect_cloud=False)
