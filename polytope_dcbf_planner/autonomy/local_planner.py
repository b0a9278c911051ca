"""The local planner: it gives the controller what has come, and has it stop while any input is at fault.

Its state in each tick is the first of these that applies. docs/architecture.md has the whole table.

    waiting   there has never been odometry
    paused    it has been told to pause, and is not shutting down
    halted    `fault` names a cause
    otherwise the controller's: idle, driving, blocked, stalled or arrived
"""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from time import perf_counter

import numpy as np

from polytope_dcbf_planner.autonomy.clock import Clock
from polytope_dcbf_planner.autonomy.faults import Watchdog
from polytope_dcbf_planner.autonomy.footprints import check_new_footprint
from polytope_dcbf_planner.autonomy.frames import Frames
from polytope_dcbf_planner.autonomy.inputs import Cloud, Discs, Odometry, Poses, StampedScan, Tracked, Update
from polytope_dcbf_planner.autonomy.localizer import Localizer
from polytope_dcbf_planner.autonomy.obstacle_sources import MAPPED, ObstacleSources
from polytope_dcbf_planner.autonomy.plan_inbox import PlanInbox
from polytope_dcbf_planner.autonomy.reporter import Reporter
from polytope_dcbf_planner.autonomy.reports import NO_PLAN, LocalReport
from polytope_dcbf_planner.autonomy.scan_inbox import ScanInbox
from polytope_dcbf_planner.autonomy.scans import Scans
from polytope_dcbf_planner.autonomy.tracked_movers import TrackedMovers
from polytope_dcbf_planner.autonomy.transforms import Lookup
from polytope_dcbf_planner.common.errors import INTERNAL_ERROR, logged
from polytope_dcbf_planner.common.workers import AtOnce, Workers
from polytope_dcbf_planner.control.controller import Controller
from polytope_dcbf_planner.control.nmpc.problem import Solver
from polytope_dcbf_planner.control.tick import Tick
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.scan_memory import ScanMemory
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.maps import Point
from polytope_dcbf_planner.world.path import Path

_LEAST_LIMIT = 1e-3  # m/s; the lowest speed_limit that the parameters take
_PARKED_PERIOD = 0.2  # s between the scans that a car with no path works on, to spare the computer


class LocalPlanner:
    """Feed it messages as they come, and call `tick` once a control period. For use from one thread."""

    def __init__(
        self,
        robot: Robot,
        parameters: Parameters,
        interface: Interface,
        lookup: Lookup | None,
        *,
        workers: Workers = ThreadPoolExecutor,
        origin: Point | None = None,
        solver: Solver | None = None,
    ) -> None:
        self._robot, self._parameters = robot, parameters
        self._speed_limit = math.inf  # from a message
        self._preparing = 0.0  # s spent on inputs since the last tick, which counts them as its own
        self._clock, self._watchdog = Clock(parameters.control_period), Watchdog(interface)
        self.controller = Controller(
            robot,
            parameters,
            twist=interface.command_type != "ackermann",
            solver=solver,
            worker=AtOnce() if interface.lock_step else workers(1),
            deadline=interface.solve_deadline,
        )
        self.frames = Frames(interface, lookup, origin, lambda stamp: self.controller.forecast(self._clock.of(stamp)))
        self.sources = ObstacleSources(interface, self.frames, workers)
        self.scans = Scans(robot, parameters, self.frames)
        self._localizer = Localizer(robot, self.frames, self._watchdog)
        self._seen, self._movers = ScanInbox(self._watchdog), TrackedMovers(self.frames, self._watchdog)
        self._plan, self._reporter = PlanInbox(), Reporter()

    def tick(self, now: float, spent: float = 0.0) -> Tick | None:
        """Return the next command, or None if there has never been odometry to base one on. Update `report`.

        `spent` is the wall time, in s, that reading this period's messages has taken.
        """
        self._keep_time(now)
        try:
            self.prepare()
            fault = self.fault()
        except Exception as error:  # whatever goes wrong, the car must still get its stop
            fault = f"{INTERNAL_ERROR}: {logged(error)}"
        if self.frames.origin is None:
            self._reporter.note_waiting(fault)
            return None
        time, spent, self._preparing = self._clock.tick(), spent + self._preparing, 0.0
        halts = fault and (self._watchdog.shutting_down or not self.controller.paused)
        tick = self.controller.halt(time, fault) if halts else self.controller.tick(time, spent=spent)
        cause = fault or tick.cause or ("" if tick.status.settled else self._localizer.warning)
        self._reporter.note_tick(now, tick, cause, self.controller, self.frames.origin)
        if self._clock.rewinding and self.at_rest:
            self._start_afresh()
        return tick

    def prepare(self) -> None:
        """Give the controller the scans, movers, obstacles and plan that have come since the last call."""
        started, has_news = perf_counter(), self._seen.waiting or self._movers.waiting or self._plan.waiting
        if state := self.controller.estimate:
            self._pass_on_scans(state)
            for source, stamp, shapes in self._movers.take(state, self._robot, self._parameters):
                self.controller.set_moving_shapes(source, self._clock.of(stamp), shapes)
        path = self._plan.take(self.frames)
        self._pass_on_obstacles(state, path)
        if path:
            self.controller.follow(path)
        self._preparing += perf_counter() - started if has_news else 0.0

    def fault(self) -> str:
        """Return why the car may not drive, or nothing."""
        faults = (
            self._watchdog.hold,
            "time ran backwards" if self._clock.rewinding else "",
            self._watchdog.fault(self._clock.now),
            "no odometry yet" if self.frames.origin is None else "",
            *self.sources.problems.values(),
            self.sources.lack,
            self._movers.lack,
            self._plan.fault,
        )
        return next(filter(None, faults), "")

    # Messages.

    def observe(self, now: float, odometry: Odometry) -> None:
        self._keep_time(now)
        if not odometry.usable:
            self._watchdog.reject("odometry", "bad odometry: its pose or speed is NaN, or its quaternion is zero")
        elif not self._clock.rewinding and self._watchdog.admits("odometry", odometry.stamp, now):
            self._watchdog.accept("odometry", odometry.stamp)
            self._localizer.pass_on(odometry, self._clock.of(odometry.stamp), self.controller)

    def see(self, now: float, seen: StampedScan | Cloud | str, source: str = "scan") -> None:
        """Take a scan or a cloud, or what was wrong with its message."""
        parked = self._plan.waiting is None and self.report.state in ("idle", "arrived")
        spacing = min(_PARKED_PERIOD, self.frames.interface.scan_timeout / 3) if parked else 0.0
        self._seen.put(now, source, seen, spacing)

    def track(self, now: float, source: str, tracked: Tracked | str) -> None:
        """Take a tracker's movers, or what was wrong with its message."""
        self._movers.put(now, source, tracked)

    def offer(self, now: float, source: str, update: Update) -> None:
        """Take a map, a costmap or other standing obstacles."""
        if source == "costmap":
            self._watchdog.accept(source, min(update.stamp or now, now))
        self.sources.offer(source, update)

    def follow(self, plan: Poses | None, number: int = NO_PLAN) -> None:
        """Replace the plan, or with None withdraw it. Reports on it carry its `number`."""
        self._plan.put(plan)
        if self._plan.waiting is None:
            self.controller.follow(None)
        self._reporter.note_plan(number)

    def limit_speed(self, limit: float, percentage: bool) -> None:
        """As in Nav2, zero lifts the limit."""
        limit *= self._parameters.reference_speed / 100 if percentage else 1.0
        if (limit := max(limit, _LEAST_LIMIT) if limit > 0 else math.inf) != self._speed_limit:
            self._speed_limit = limit
            self.retune(self._parameters, self.frames.interface)

    def pause(self, paused: bool) -> None:
        self.controller.pause(paused)

    def note_base(self, fault: str) -> None:
        """Say why commands cannot reach the base, or with no text that they can."""
        self._watchdog.note_base(fault)

    def forget_scans(self) -> None:
        self.scans.forget()

    def shut_down(self) -> None:
        self._watchdog.shut_down()

    def retune(self, parameters: Parameters, interface: Interface) -> None:
        self._parameters = parameters
        in_force = parameters.blind_behind() if self.scans.blind_behind else parameters
        in_force = replace(in_force, speed_limit=min(parameters.speed_limit, self._speed_limit))
        self.controller.retune(in_force, deadline=interface.solve_deadline)
        self.scans.retune(self._robot, parameters)
        self._watchdog.retune(interface)
        self.frames.retune(interface)

    def reshape(self, robot: Robot) -> None:
        """Take a robot with another footprint, or raise InputError if that would not be safe just now."""
        obstacles = {source: world.obstacles for source, world in self.sources.worlds.items()}
        obstacles |= {"movers": movers} if (movers := self.controller.movers) else {}
        check_new_footprint(self._robot, robot, self.controller.estimate, not self.at_rest, obstacles)
        self._robot = robot
        self.controller.reshape(robot)
        self.scans.retune(robot, self._parameters)

    def warm_up(self, *, senses: bool = True) -> None:
        """Without `senses`, what only scans and movers need is left to load when they come."""
        self.controller.warm_up(movers=senses)
        self.sources.warm_up()
        if senses:
            self.scans.warm_up()

    # What it tells others.

    @property
    def report(self) -> LocalReport:
        return self._reporter.report

    @property
    def reported(self) -> State:
        """The state by the last odometry, before any filter."""
        return self._localizer.reported

    @property
    def at_rest(self) -> bool:
        """Whether the last command leaves the car standing."""
        return self.controller.at_rest

    def scans_to_share(self, stamp: int) -> Discs | None:
        """Return the scan memory, with any movers that stand, if the global planner is due a copy."""
        standing = self.controller.standing_movers
        if not self._reporter.shares_scans(stamp, bool(standing or self.scans.memories)):
            return None
        return self.scans.shared(standing)

    # The steps of a tick.

    def _keep_time(self, now: float) -> None:
        if self._clock.hear(now, started=self.frames.origin is not None):
            self._seen.clear()
            self._watchdog.rewind()

    def _start_afresh(self) -> None:
        """Time has run backwards, and the car has stopped. Nothing that was timed holds any longer."""
        self._clock.trust_again()
        self.controller.reset()
        self.controller.follow(self._plan.path)
        self.frames.forget()

    def _pass_on_scans(self, state: State) -> None:
        moved = self.scans.follow_localization(state[:3]) & self.sources.worlds.keys()
        was_blind_behind = self.scans.blind_behind
        taken = self._seen.take(self.scans, self.sources.worlds.get("map"))
        if self.scans.blind_behind != was_blind_behind:
            self.retune(self._parameters, self.frames.interface)
            self._reporter.note_senses(self.scans.blind_behind)
        for source in sorted(moved | taken.keys()):
            memory, scan = self.scans.memories[source], taken.get(source)
            lasting, fleeting = memory.worlds() if isinstance(memory, ScanMemory) else (memory.world(), None)
            self.sources.put(source, lasting, anchored=False)
            self.controller.set_obstacles(f"fleeting {source}", fleeting, fleeting=True)
            if isinstance(memory, ScanMemory) and isinstance(scan, StampedScan):
                time = self._clock.of(scan.stamp + scan.duration / 2)
                self.controller.set_moving_shapes(source, time, memory.moving_shapes())

    def _pass_on_obstacles(self, state: State | None, new_path: Path | None) -> None:
        changed, path = self.sources.refresh(), self._plan.path
        if state and path and self._parameters.unknown_is_free and (new_path or "map" in changed):
            self.sources.open_edge_for(np.vstack([state[:2], path.poses[:, :2]]), self._robot.reach)
            changed |= self.sources.refresh()
        if state and self._parameters.safety_check:
            may_overlap = changed & MAPPED or abs(state.speed) <= self._robot.rest_speed or self.sources.is_cut
            if may_overlap:
                self.sources.release(self._robot, self._parameters, state[:3])
                changed |= self.sources.refresh()
        for source in sorted(changed):
            self.controller.set_obstacles(source, self.sources.worlds[source])
