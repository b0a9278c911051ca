"""All that the local planner decides: what the controller is told, and when it must stop."""

import math
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from time import perf_counter

import numpy as np

from polytope_dcbf_planner.autonomy.faults import EMPTY_PLAN, INVALID_PLAN, LOST_TRANSFORM, Watchdog
from polytope_dcbf_planner.autonomy.frames import Frames
from polytope_dcbf_planner.autonomy.inputs import Cloud, Discs, Odometry, Poses, StampedScan, Tracked, Update
from polytope_dcbf_planner.autonomy.obstacle_sources import MAPPED, ObstacleSources
from polytope_dcbf_planner.autonomy.reports import NO_PLAN, LocalReport
from polytope_dcbf_planner.autonomy.scans import Scans
from polytope_dcbf_planner.autonomy.transforms import FrameError, Lookup
from polytope_dcbf_planner.common.arrays import IDENTITY, Pose
from polytope_dcbf_planner.common.errors import INTERNAL_ERROR, InputError, logged
from polytope_dcbf_planner.common.workers import AtOnce, Workers
from polytope_dcbf_planner.control.controller import Controller
from polytope_dcbf_planner.control.nmpc.problem import Solver
from polytope_dcbf_planner.control.tick import Status, Tick
from polytope_dcbf_planner.geometry.motion import compose, relative
from polytope_dcbf_planner.geometry.outlines import outline_points
from polytope_dcbf_planner.geometry.shapes import EVERY_HEIGHT
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.differences import Differences
from polytope_dcbf_planner.perception.scan_memory import ScanMemory
from polytope_dcbf_planner.perception.twist_check import TwistCheck
from polytope_dcbf_planner.vehicle.bicycle import Command, State
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.maps import Point
from polytope_dcbf_planner.world.path import Path

_LEAST_LIMIT = 1e-3  # m/s
_ROUNDING = 1e-9  # m/s^2; a model's braking law may never give exactly zero
_PARKED_PERIOD = 0.2  # s between the scans that a car with no path works on
_ASKING_PERIOD = 0.99  # s between requests for a new plan, while the car drives towards an obstacle
_SHARING_PERIOD = 10**9  # ns between the global planner's copies of the scan memory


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
        self.controller = Controller(
            robot,
            parameters,
            twist=interface.command_type != "ackermann",
            solver=solver,
            worker=AtOnce() if interface.lock_step else workers(1),
        )
        self.controller.deadline = interface.solve_deadline
        self.frames = Frames(interface, lookup, origin, lambda stamp: self.controller.forecast(stamp - self._epoch))
        self.sources = ObstacleSources(interface, self.frames, workers)
        self.scans = Scans(robot, parameters, self.frames)
        self.report = LocalReport()
        self.reported = State(0.0, 0.0, 0.0, 0.0)  # by the last odometry
        self._robot, self._parameters, self._command = robot, parameters, Command(0.0, 0.0, 0.0)
        self._watchdog, self._period = Watchdog(interface), parameters.control_period
        self._twist = TwistCheck(robot)
        self._plan: Poses | None = None  # not yet given to the controller
        self._path: Path | None = None  # the controller's
        self._plan_fault = self._stop_cause = ""
        self._seen: dict[str, StampedScan | Cloud] = {}  # not yet taken
        self._seen_at: dict[str, float] = {}
        self._differences: dict[str, Differences] = defaultdict(Differences)
        self._speed_limit = math.inf  # from a message
        self.base_fault = ""  # why commands cannot reach the base
        self._tracked: dict[str, Tracked] = {}  # not yet given to the controller
        self._awaits_movers = interface.expect_movers
        self._now = -math.inf
        self._epoch = 0.0  # the controller's time is the node's less this, and never runs backwards
        self._time = 0.0  # the controller's, at the last tick
        self._rewinding = self._was_settled = False
        self._asked_at = -math.inf
        self._preparing = 0.0  # s spent on scans, movers and plans since the last tick, which counts them as its own

    def warm_up(self, *, senses: bool = True) -> None:
        """Without `senses`, what only scans and movers need is left to load when they come."""
        self.controller.warm_up(movers=senses)
        self.sources.warm_up()
        if senses:
            self.scans.warm_up()

    def retune(self, parameters: Parameters, interface: Interface) -> None:
        self._parameters = parameters
        self.controller.retune(replace(parameters, speed_limit=min(parameters.speed_limit, self._speed_limit)))
        self.controller.deadline = interface.solve_deadline
        self.scans.retune(parameters)
        self._watchdog.interface = self.frames.interface = interface

    def limit_speed(self, limit: float, percentage: bool) -> None:
        """As in Nav2, zero lifts the limit."""
        limit *= self._parameters.reference_speed / 100 if percentage else 1.0
        if (limit := max(limit, _LEAST_LIMIT) if limit > 0 else math.inf) != self._speed_limit:
            self._speed_limit = limit
            self.retune(self._parameters, self.frames.interface)

    def observe(self, now: float, odometry: Odometry) -> None:
        self._keep_time(now)
        if not odometry.usable:
            self._watchdog.reject("odometry", "bad odometry: its pose or speed is NaN, or its quaternion is zero")
        elif not self._rewinding and self._watchdog.admits("odometry", odometry.stamp, now):
            self._watchdog.accept("odometry", odometry.stamp)
            self._locate(odometry)

    def see(self, now: float, seen: StampedScan | Cloud | str, source: str = "scan") -> None:
        """Keep a scan or a cloud for the next tick, by which time its odometry will have come; or note its fault."""
        if isinstance(seen, str):
            self._watchdog.reject(source, f"bad {source}: {seen}")
        elif self._watchdog.admits(source, _end_of(seen), now):
            parked = self._plan is None and self.report.state in ("idle", "arrived")
            pause = min(_PARKED_PERIOD, self.frames.interface.scan_timeout / 3) if parked else 0.0
            if not 0 < seen.stamp - self._seen_at.get(source, -math.inf) < pause:
                self._seen[source], self._seen_at[source] = seen, seen.stamp

    def track(self, now: float, source: str, tracked: Tracked | str) -> None:
        """Keep a tracker's movers for the next tick, or note what was wrong with its message."""
        if isinstance(tracked, str):
            self._watchdog.reject(source, f"bad {source}: {tracked}")
        elif self._watchdog.admits(source, tracked.stamp or now, now):
            self._tracked[source] = tracked._replace(stamp=tracked.stamp or now)

    def offer(self, now: float, source: str, update: Update) -> None:
        if source == "costmap":
            self._watchdog.accept(source, min(update.stamp or now, now))
        self.sources.offer(source, update)

    def follow(self, plan: Poses | None, number: int = NO_PLAN) -> None:
        """Replace the plan. None withdraws it, which is no fault; an empty one is."""
        self._plan, self._plan_fault = None, ""
        if plan is not None and not len(plan.poses):
            self._plan_fault = f"{EMPTY_PLAN}: it has no poses"
        elif plan is not None and not plan.usable:
            self._plan_fault = f"{INVALID_PLAN}: a position or a speed is not a usable number"
        else:
            self._plan = plan
        if self._plan is None:
            self._take_path(None)
        self.report = self.report._replace(plan=number)
        if self.report.settled:  # that was about the old plan
            self.report = self.report._replace(state="driving", cause="")

    def note_base(self, fault: str) -> None:
        """Say why commands cannot reach the base, or with no text that they can."""
        self.base_fault = fault

    def forget_scans(self) -> None:
        self.scans.forget()

    def pause(self, paused: bool) -> None:
        self.controller.pause(paused)

    def shut_down(self) -> None:
        self._stop_cause = "shutdown"

    @property
    def at_rest(self) -> bool:
        """Whether the last command leaves the car standing."""
        speed, steering, acceleration = self._command[:3]
        return not (speed or abs(acceleration) > _ROUNDING or self._robot.yaw_rate(speed, steering))

    def prepare(self) -> None:
        """Give the controller the obstacles and the plan that have come since the last call."""
        started, has_news = perf_counter(), self._seen or self._tracked or self._plan
        if state := self.controller.estimate:
            self._take_scans(state[:3])
            self._take_movers()
        changed = self.sources.refresh()
        if (
            state
            and self._parameters.safety_check
            and (changed & MAPPED or abs(state.speed) <= self._robot.rest_speed or self.sources.is_cut)
        ):
            self.sources.release(self._robot, self._parameters, state[:3])
            changed |= self.sources.refresh()
        for source in sorted(changed):
            self.controller.set_obstacles(source, self.sources.worlds[source])
        self._take_plan()
        self._preparing += perf_counter() - started if has_news else 0.0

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
            self.report = LocalReport(cause=fault, plan=self.report.plan)
            return None
        if self._rewinding:  # the clock cannot be trusted, so count the stop in periods
            self._epoch = now - self._time - self._period
        time = self._time = now - self._epoch
        spent, self._preparing = spent + self._preparing, 0.0
        halts = fault and (self._stop_cause or not self.controller.paused)
        tick = self.controller.halt(time, fault) if halts else self.controller.tick(time, spent=spent)
        self._command, self.report = tick.command, self._report_of(tick, fault)
        if (
            self.controller.obstruction
            and tick.status is Status.DRIVING
            and abs(now - self._asked_at) >= _ASKING_PERIOD
        ):
            self._asked_at, self.report = now, self.report._replace(request=round(now * 1e9))
        if self._rewinding and self.at_rest:
            self._rewinding = False
            self.controller.reset()
            self.controller.follow(self._path)
            self.frames.forget()
        return tick

    def scans_to_share(self, stamp: int) -> Discs | None:
        """Return the scan memory, with any movers that stand, if the global planner is due a copy."""
        last, urgent = self.report.scan_memory, self.report.settled and not self._was_settled
        self._was_settled, urgent = self.report.settled, urgent or last < self.report.request
        standing = self.controller.standing_movers
        due = urgent or last < 0 or abs(stamp - last) >= _SHARING_PERIOD
        if not (due and (standing or last >= 0 or self.scans.memories)):
            return None
        self.report = self.report._replace(scan_memory=stamp)
        (points, heights), radius = self.scans.discs(), self._parameters.scan_resolution
        if standing:
            outline = outline_points(standing, radius)
            points, heights = np.vstack([points, outline]), np.vstack([heights, np.full(outline.shape, EVERY_HEIGHT)])
        return Discs(self.frames.points_out(points), radius, heights if np.isfinite(heights).any() else None)

    def fault(self) -> str:
        """Return why the car may not drive, or nothing."""
        faults = (
            self._stop_cause,
            self.base_fault,
            "time ran backwards" if self._rewinding else "",
            self._watchdog.fault(self._now),
            "no odometry yet" if self.frames.origin is None else "",
            *self.sources.problems.values(),
            self.sources.lack,
            "no obstacles yet: waiting for movers" if self._awaits_movers else "",
            self._plan_fault,
        )
        return next(filter(None, faults), "")

    def _keep_time(self, now: float) -> None:
        if self._now == -math.inf or self.frames.origin is None:
            self._epoch = now
        elif now < self._now:
            self._rewinding, self._seen = True, {}
            self._watchdog.rewind()
        self._now = now

    def _locate(self, odometry: Odometry) -> None:
        drift = self.frames.drift
        try:
            state = self.reported = self.frames.locate(odometry)
        except FrameError as error:
            self._watchdog.reject("transform", f"{LOST_TRANSFORM}: odometry: {error}")
            return
        self._watchdog.accept("transform", self.frames.transform_stamp)
        if self.frames.drift != drift:
            self.controller.relocalize(compose(self.frames.drift, relative(IDENTITY, drift)))
        self._twist.observe(odometry.stamp, State(*relative(state[:3], self.frames.drift), state.speed))
        pose_noise = self._twist.noise if self._twist.warning else None
        self.controller.observe(odometry.stamp - self._epoch, state, pose_noise=pose_noise)
        self.frames.remember(odometry, self.controller.estimate or state)

    def _take_scans(self, pose: Pose) -> None:
        changed, news, self._seen = self.scans.follow_localization(pose), self._seen, {}
        for source, seen in news.items():
            self._watchdog.reject(source, f"bad {source}: it could not be taken in")  # unless all goes well below
            if fault := self.scans.take(source, seen, self.sources.worlds.get("map")):
                self._watchdog.reject(source, fault)
                continue
            self._watchdog.accept(source, _end_of(seen))
            changed.add(source)
            if isinstance(seen, StampedScan) and isinstance(memory := self.scans.memories[source], ScanMemory):
                self.controller.set_moving_shapes(
                    source, seen.stamp + seen.duration / 2 - self._epoch, memory.moving_shapes()
                )
        for source in sorted(changed & (self.sources.worlds.keys() | news.keys())):
            memory = self.scans.memories[source]
            lasting, fleeting = memory.worlds() if isinstance(memory, ScanMemory) else (memory.world(), None)
            self.sources.put(source, lasting, anchored=False)
            self.controller.set_obstacles(f"fleeting {source}", fleeting, fleeting=True)

    def _take_movers(self) -> None:
        news, self._tracked = self._tracked, {}
        for source, tracked in news.items():
            try:
                movers = self.frames.movers_in(tracked)
                if tracked.names:
                    movers = self._differences[source].completed(tracked.stamp, tracked.names, movers)
                self.controller.set_movers(source, tracked.stamp - self._epoch, movers)
            except FrameError as error:
                self._watchdog.reject(source, f"{LOST_TRANSFORM}: {source}: {error}")
            except InputError as error:
                self._watchdog.reject(source, f"bad {source}: {error}")
            else:
                self._watchdog.accept(source, tracked.stamp)
                self._awaits_movers = False

    def _take_plan(self) -> None:
        if self._plan is None or self.frames.origin is None:
            return
        try:
            poses = self.frames.path_in(self._plan)
        except FrameError as error:
            self._plan_fault = f"{LOST_TRANSFORM}: plan: {error}"
            return
        speeds = self._plan.speeds
        if speeds is not None:  # poses that lay past the rear axle's end have been left out
            speeds = np.abs(np.append(speeds[: len(poses) - 1], speeds[-1]))
        self._plan, self._plan_fault = None, ""
        self._take_path(Path(poses, speeds))

    def _take_path(self, path: Path | None) -> None:
        self._path = path
        self.controller.follow(path)

    def _report_of(self, tick: Tick, fault: str) -> LocalReport:
        x, y, yaw, _ = self.controller.estimate or tick.state
        east, north = self.frames.origin or (0.0, 0.0)
        return self.report._replace(
            state=tick.status.value,
            cause=fault or tick.cause or ("" if tick.status.settled else self._twist.warning),
            tick_ms=tick.milliseconds,
            clearance=tick.clearance,
            remaining=tick.remaining,
            speed=tick.command.speed,
            steering=tick.command.steering,
            x=x + east,
            y=y + north,
            yaw=yaw,
            steering_gain=self.controller.flaws.steering_gain,
            steering_offset=self.controller.flaws.steering_offset,
            lock=self.controller.lock,
        )


def _end_of(seen: StampedScan | Cloud) -> float:
    return seen.stamp + (max(seen.duration, 0.0) if isinstance(seen, StampedScan) else 0.0)
