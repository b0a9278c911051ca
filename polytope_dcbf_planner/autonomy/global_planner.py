"""All that the global planner decides: when to call the navigator, and with what."""

import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from polytope_dcbf_planner.autonomy.faults import LOST_TRANSFORM
from polytope_dcbf_planner.autonomy.frames import Frames
from polytope_dcbf_planner.autonomy.inputs import Discs, Odometry, Poses, Update
from polytope_dcbf_planner.autonomy.obstacle_sources import MAPPED, ObstacleSources
from polytope_dcbf_planner.autonomy.patience import RETRY_PERIOD, Patience
from polytope_dcbf_planner.autonomy.reports import WAITING, WARMING_UP, GlobalReport, LocalReport
from polytope_dcbf_planner.autonomy.transforms import FrameError, Lookup
from polytope_dcbf_planner.common.arrays import Pose
from polytope_dcbf_planner.common.workers import AtOnce, Workers
from polytope_dcbf_planner.geometry.shapes import pack
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.planning.navigator import Decision, Navigator
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.maps import Point
from polytope_dcbf_planner.world.path import Goal, Path
from polytope_dcbf_planner.world.world import World, merged

_NO_NEW_PLAN = ("arrived", "blocked")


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
        self.frames = Frames(interface, lookup, origin)
        shared = replace(
            interface,
            scan_topic="scan",
            expect_scan=interface.expect_scan or interface.expect_cloud,
            expect_cloud=False,
        )
        self.sources = ObstacleSources(shared, self.frames, workers)  # all that is sensed comes as one memory
        self.report = GlobalReport(cause=WARMING_UP)
        self.parameters = parameters  # may be replaced; the next search uses them
        self._robot, self._navigator, self._wake = robot, Navigator(robot, parameters), wake
        self._worker = workers(1)
        self._job: Future[Any] | None = self._submit(self._navigator.warm_up)
        self._lock = robot.max_steering
        self._patience, self._target = Patience(robot), Goal(0.0, 0.0)
        self.via: tuple[Goal, ...] = ()  # still to be passed
        self._now = self._retry_at = 0.0  # s
        self._pose: Pose | None = None
        self._odometry_fault = "no odometry yet"
        self._goal: Poses | None = None  # not yet begun
        self._settled: LocalReport | None = None  # not yet answered
        self._obstructed: LocalReport | None = None  # the same, from a car that drives on
        self._heard = self._answering = -1  # the last request, and the one that the job is for
        self._scan_memory = -1  # the stamp [ns] of the last one taken
        self._discs: tuple[Discs, int] | None = None  # not yet taken
        self._backlog: list[Future[Any]] = []  # conversions of maps that came before the goal or the stop

    def retune(self, parameters: Parameters) -> None:
        self.parameters = parameters

    def offer(self, source: str, update: Update) -> None:
        self.sources.offer(source, update)

    def observe(self, odometry: Odometry) -> None:
        if not odometry.usable:
            return
        try:
            state = self.frames.locate(odometry)
        except FrameError as error:
            self._odometry_fault = f"{LOST_TRANSFORM}: odometry: {error}"
            return
        self.frames.remember(odometry, state)
        self._pose, self._odometry_fault = state[:3], ""

    def remember_scans(self, discs: Discs, stamp: int) -> None:
        self._discs = discs, stamp

    def set_goal(self, goal: Poses) -> None:
        """Replace the goal, which is the last of the poses. The answer to any search for the old one is dropped."""
        self._goal, self._settled, self._obstructed, self._backlog = goal, None, None, self.sources.busy

    def cancel(self) -> None:
        """Give up the goal at once, whatever search is under way."""
        self._goal = self._settled = self._obstructed = None
        self.via = ()
        if self.report.state != WAITING:
            self._job = AtOnce().submit(lambda: Decision("idle", "the goal was cancelled"))

    @property
    def busy(self) -> bool:
        """Whether the report may yet be about an earlier goal."""
        return self._goal is not None or self._job is not None

    def hear(self, local: LocalReport) -> None:
        near = self._robot.reach + self.parameters.position_tolerance
        while self.via and math.dist(self._pose_in(local)[:2], self.via[0][:2]) < near:
            self.via = self.via[1:]
        self._lock = local.lock if local.lock > 0 else self._lock
        if local.state == "paused":  # the wait for a closed way begins afresh after it
            self._patience.forget()
        if self.report.state == "blocked" and (
            local.state != "blocked" or not 0 < self._retry_at - self._now <= RETRY_PERIOD
        ):
            self.report = self.report._replace(state="driving", cause="")
        if local.settled and local.plan == self.report.plan and self.report.state == "driving":
            self._settled, self._backlog = local, self.sources.busy
            self.report = self.report._replace(state="planning", cause=local.cause)
        elif local.request > self._heard:
            self._heard = local.request
            if local.plan == self.report.plan and self.report.state == "driving":
                self._obstructed = local
            else:
                self.report = self.report._replace(answered=local.request)

    def step(self, now: int) -> Decision | None:
        """Start or collect a search. Return a new decision; `report.plan` is then the stamp [ns] for its path."""
        self._now = now / 1e9
        self._take_scans()
        self.sources.refresh()
        if self._job is not None:
            if not self._job.done():
                return None
            job, self._job = self._job, None
            if self.report.state == WAITING:  # if warming up failed, so will a search, which names the error
                self.report = GlobalReport("idle")
            elif self._goal is None:
                return self._announce(job, now)
        if any(job in self.sources.busy for job in self._backlog):
            return None
        if self._goal is not None:
            self._begin(self._goal)
        elif self._settled is not None:
            self._resume(self._settled)
        elif self._obstructed is not None:
            self._divert(self._obstructed)
        return None

    @property
    def searching(self) -> bool:
        return self._job is not None

    def plan_of(self, decision: Decision) -> Poses | None:
        """Return what to send the local planner. With no path it is empty, so that the car leaves the last one."""
        if decision.status in _NO_NEW_PLAN:
            return None
        poses = np.empty((0, 3)) if decision.path is None else decision.path.poses
        if len(poses) and self._target.yaw is None and np.isfinite(poses[-1, 2]):
            poses = np.vstack([poses, poses[-1] * (1, 1, np.nan)])  # so that the car may end with any heading
        poses = self.frames.path_out(poses)
        return Poses(self.frames.global_frame, self.report.plan / 1e9, poses)

    def _take_scans(self) -> None:
        if self._discs is not None and self.frames.origin is not None:
            ((centres, radius, heights), self._scan_memory), self._discs = self._discs, None
            circles = np.column_stack([centres - self.frames.origin, np.full(len(centres), radius)])
            self.sources.put(
                "scan", World(pack(circles=circles, heights=() if heights is None else heights)), anchored=False
            )

    def _begin(self, message: Poses) -> None:
        lack = next(filter(None, (self._odometry_fault, *self.sources.problems.values(), self.sources.lack)), "")
        self.report = self.report._replace(state="planning", cause=lack)
        if lack or (pose := self._pose) is None:
            return
        self._goal = None
        try:
            if not (len(message.poses) and message.usable):
                raise FrameError("it needs poses in one frame, whose positions are usable numbers")
            *via, goal = (Path(self.frames.path_in(message._replace(poses=each[None]))).goal for each in message.poses)
            self.via, self._target = tuple(via), goal
            self._patience.forget()
        except FrameError as error:
            refusal = Decision("no_path", f"bad goal: {error}")
            self._job = self._submit(lambda: refusal)
        else:
            self._search(pose, lambda world: self._navigator.begin(goal, world, pose))

    def _resume(self, local: LocalReport) -> None:
        if self._scan_memory < local.scan_memory or self.frames.origin is None:
            return
        self._settled = self._obstructed = None
        pose = self._pose_in(local)
        self._search(pose, lambda world: self._navigator.resume(world, pose, local.cause))

    def _divert(self, local: LocalReport) -> None:
        if self._scan_memory < local.scan_memory or self.frames.origin is None:
            return
        self._obstructed, self._answering = None, local.request
        state = State(*self._pose_in(local), local.speed)
        self._search(
            state[:3],
            lambda world: self._navigator.divert(
                world, state, local.steering * local.steering_gain + local.steering_offset
            ),
        )

    def _pose_in(self, local: LocalReport) -> Pose:
        east, north = self.frames.origin or (0.0, 0.0)
        return local.x - east, local.y - north, local.yaw

    def _search(self, pose: Pose, call: Callable[[World], Decision | None]) -> None:
        self.sources.release(self._robot, self.parameters, pose)
        worlds, parameters = [world for _, world in sorted(self.sources.worlds.items())], self.parameters
        mapped = [world for source, world in sorted(self.sources.worlds.items()) if source in MAPPED]
        now, goals = self._now, (*self.via, self._target)

        def search() -> Decision | None:
            self._navigator.retune(parameters)
            self._navigator.limit_steering(self._lock)
            self._navigator.via = goals[:-1]
            decision = call(merged(*worlds))
            if decision and decision.status == "no_path" and len(mapped) < len(worlds):
                return self._patience.reconsider(decision, now, parameters, goals, merged(*mapped), pose)
            return decision

        self._job = self._submit(search)

    def _submit(self, work: Callable[[], Any]) -> "Future[Any]":
        job = self._worker.submit(work)
        job.add_done_callback(lambda _: self._wake())
        return job

    def _announce(self, job: "Future[Decision | None]", now: int) -> Decision | None:
        error = job.exception()
        decision = Decision("no_path", f"the search failed: {error!r}") if error else job.result()
        if decision is None:
            self.report = self.report._replace(answered=self._answering)
            return None
        plan = self.report.plan if decision.status in _NO_NEW_PLAN else max(now, self.report.plan + 1)
        self.report = GlobalReport(decision.status, decision.message, plan, float(decision.milliseconds), self._heard)
        self._retry_at = now / 1e9 + RETRY_PERIOD
        self._settled = self._obstructed = None  # they were about the last plan
        return decision
