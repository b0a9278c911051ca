"""All that the global planner's node decides: when to call the navigator, and with what. No ROS here."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from polytope_dcbf_planner.arrays import Pose
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.planning.navigator import Decision, Navigator
from polytope_dcbf_planner.planning.path import Path
from polytope_dcbf_planner.ros.faults import LOST_TRANSFORM
from polytope_dcbf_planner.ros.frames import FrameError, Frames, Lookup, Odometry, Poses
from polytope_dcbf_planner.ros.layers import Layers
from polytope_dcbf_planner.ros.reports import WAITING, GlobalReport, LocalReport
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.world import World, merged


class Mission:
    """Feed it messages, and call `step` after each and whenever `wake` is called. Searches run on a worker thread."""

    def __init__(
        self,
        robot: Robot,
        parameters: Parameters,
        interface: Interface,
        lookup: Lookup | None,
        wake: Callable[[], None],
    ) -> None:
        self.frames = Frames(interface, lookup)
        self.layers = Layers(interface, self.frames)
        self.report = GlobalReport(cause="warming up")
        self.parameters = parameters  # may be replaced; the next search uses them
        self._navigator, self._wake = Navigator(robot, parameters), wake
        self._worker = ThreadPoolExecutor(1)
        self._job: Future[Any] | None = self._submit(self._navigator.warm_up)
        self._pose: Pose | None = None
        self._odometry_fault = "no odometry yet"
        self._goal: Poses | None = None  # not yet begun
        self._settled: LocalReport | None = None  # not yet answered
        self._scan_memory = -1
        self._backlog: list[Future[Any]] = []  # conversions of maps that came before the goal or the stop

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

    def remember_scans(self, world: World, stamp: int) -> None:
        self.layers.put("scan", world, anchored=False)
        self._scan_memory = stamp

    def set_goal(self, goal: Poses) -> None:
        """Replace the goal; the answer to any search for the last one is dropped."""
        self._goal, self._settled, self._backlog = goal, None, self.layers.busy

    def hear(self, local: LocalReport) -> None:
        if local.settled and local.plan == self.report.plan and self.report.state == "driving":
            self._settled, self._backlog = local, self.layers.busy
            self.report = self.report._replace(state="planning", cause=local.cause)

    def step(self, now: int) -> Decision | None:
        """Start or collect a search. Return a new decision; `report.plan` is then the stamp [ns] for its path."""
        self.layers.refresh()
        if self._job is not None:
            if not self._job.done():
                return None
            job, self._job = self._job, None
            if self.report.state == WAITING:  # if warming up failed, so will a search, which names the error
                self.report = GlobalReport("idle")
            elif self._goal is None:
                return self._announce(job, now)
        if any(job in self.layers.busy for job in self._backlog):
            return None
        if self._goal is not None:
            self._begin(self._goal)
        elif self._settled is not None:
            self._resume(self._settled)
        return None

    def _begin(self, message: Poses) -> None:
        lack = next(filter(None, (self._odometry_fault, *self.layers.problems.values(), self.layers.lack)), "")
        self.report = self.report._replace(state="planning", cause=lack)
        if lack or (pose := self._pose) is None:
            return
        self._goal = None
        try:
            if not message.usable:
                raise FrameError("its position is not a usable number")
            goal = Path(self.frames.path_in(message)).goal
        except FrameError as error:
            refusal = Decision("no_path", f"bad goal: {error}")
            self._job = self._submit(lambda: refusal)
        else:
            self._search(lambda world: self._navigator.begin(goal, world, pose))

    def _resume(self, local: LocalReport) -> None:
        if self._scan_memory < local.scan_memory or self.frames.origin is None:
            return
        self._settled = None
        pose = (local.x - self.frames.origin[0], local.y - self.frames.origin[1], local.yaw)
        self._search(lambda world: self._navigator.resume(world, pose, local.cause))

    def _search(self, call: Callable[[World], Decision]) -> None:
        worlds, parameters = [world for _, world in sorted(self.layers.worlds.items())], self.parameters

        def search() -> Decision:
            self._navigator.retune(parameters)
            return call(merged(*worlds))

        self._job = self._submit(search)

    def _submit(self, work: Callable[[], Any]) -> "Future[Any]":
        job = self._worker.submit(work)
        job.add_done_callback(lambda _: self._wake())
        return job

    def _announce(self, job: "Future[Decision]", now: int) -> Decision:
        error = job.exception()
        decision = Decision("no_path", f"the search failed: {error!r}") if error else job.result()
        plan = self.report.plan if decision.status == "arrived" else max(now, self.report.plan + 1)
        self.report = GlobalReport(decision.status, decision.message, plan, float(decision.milliseconds))
        return decision
