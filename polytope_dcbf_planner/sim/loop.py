"""The closed loop in one process. It runs as fast as it can, and gives the same trajectory every time.

It drives the planners that the nodes do, with the same odometry, transforms, scans, plans and reports.
"""

from collections.abc import Callable
from itertools import count
from typing import Any

from polytope_dcbf_planner.autonomy.global_planner import GlobalPlanner
from polytope_dcbf_planner.autonomy.inputs import Update
from polytope_dcbf_planner.autonomy.local_planner import LocalPlanner
from polytope_dcbf_planner.autonomy.obstacle_sources import SOURCES
from polytope_dcbf_planner.autonomy.relay import relay, share_scans
from polytope_dcbf_planner.autonomy.transforms import TransformTree
from polytope_dcbf_planner.common.workers import AtOnce
from polytope_dcbf_planner.control.nmpc.problem import Solver
from polytope_dcbf_planner.control.tick import Tick
from polytope_dcbf_planner.files.scenario import Scenario
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.sim.plant import make_plant
from polytope_dcbf_planner.sim.replay_frame import ReplayFrame
from polytope_dcbf_planner.sim.run import Run, given_plans
from polytope_dcbf_planner.sim.sensors import Sensors
from polytope_dcbf_planner.sim.task import PathSender, goal_of
from polytope_dcbf_planner.vehicle.base import Row
from polytope_dcbf_planner.world.path import Path


def drive(
    scenario: Scenario, on_tick: Callable[[float, Tick], None] | None = None, *, solver: Solver | None = None
) -> Run:
    """Drive a scenario to its end. `on_tick` is given the time and the report of every tick."""
    return drive_loop(Loop(scenario, solver), on_tick)


def drive_loop(loop: "Loop", on_tick: Callable[[float, Tick], None] | None = None) -> Run:
    scenario, ending, ticked_at = loop.scenario, None, 0.0
    for step in count(1):
        loop.sense()
        if ending is None:
            ending = loop.plan()
            if ending and ending[0] == "arrived" and ticked_at > scenario.time_limit:
                ending = "timeout", f"arrived after the time limit of {scenario.time_limit:g} s"
            elif ending is None and loop.plant.time >= scenario.time_limit:
                halted = f", halted by {loop.local.report.cause}" if loop.local.report.state == "halted" else ""
                ending = "timeout", f"the time limit of {scenario.time_limit:g} s ran out{halted}"
                loop.local.follow(None)
        if ending and loop.plant.resting:
            break
        ticked_at, tick = loop.plant.time, loop.tick(until=step * scenario.parameters.control_period)
        if on_tick:
            on_tick(ticked_at, tick)
    assert ending is not None
    return Run(scenario, *ending, [*loop.rows, loop.plant.row()], loop.plans, loop.plan_ms, loop.frames)


class Loop:
    """The simulated robot and the two planners, with calls in place of topics, and what they have done so far."""

    def __init__(
        self, scenario: Scenario, solver: Solver | None = None, *, timed: bool = True, recorded: bool = True
    ) -> None:
        """Unless the ticks are `timed`, each kernel is left to load when it is first needed.

        Unless they are `recorded`, the run has no frames for a replay.
        """
        self.scenario, self._recorded = scenario, recorded
        robot, parameters, (x, y) = scenario.robot, scenario.parameters, scenario.origin
        interface, (start_x, start_y, yaw) = _interface_of(scenario), scenario.start
        self.plant = make_plant(robot, scenario.plant, parameters, (start_x - x, start_y - y, yaw))
        self._sensors = Sensors(scenario, interface, "base_link", "odom", (x, y, 0.0))
        self._transforms = TransformTree()
        self._transforms.add(*self._sensors.mounts)

        shared = robot, parameters, interface, self._transforms
        self._sender = PathSender(scenario, interface) if scenario.path else None
        self._global = None if scenario.path else GlobalPlanner(*shared, workers=AtOnce, origin=(x, y))
        self.local = LocalPlanner(*shared, workers=AtOnce, origin=(x, y), solver=solver)
        if timed:
            self.local.warm_up(senses=scenario.needs_senses)
        known = Update(interface.global_frame, 0.0, lambda _: scenario.known_world())
        self.local.offer(0.0, "map", known)
        if self._global:
            self._global.offer("map", known)
            self._global.set_goal(goal_of(scenario, interface))

        self.rows: list[Row] = []
        self.frames: list[ReplayFrame] = []
        self.plans: list[tuple[float, Path]] = given_plans(scenario)
        self.plan_ms: list[float] = []

    def sense(self) -> None:
        """Pass on what the robot reports, and what the local planner has made of it."""
        now = self.plant.time
        odometry, links, sweep, tracked = self._sensors.read(now, self.plant)
        self._transforms.add(*links)
        self.local.observe(now, odometry)
        if sweep:
            self.local.see(now, sweep)
        if tracked:
            self.local.track(now, "movers", tracked)
        self.local.prepare()
        if self._global:
            self._global.observe(odometry)
            share_scans(self.local, self._global, self._stamp)

    def plan(self) -> tuple[str, str] | None:
        """Let the global planner think while time stands still. Return its status and message once it concludes."""
        if self._sender:
            self._sender.hear(self.plant.time, self.local.report)
            if path := self._sender.due(self.plant.time):
                self.local.follow(path, self._stamp)
            return self._sender.ending
        planner = self._global
        assert planner is not None
        if decision := relay(self.local, planner, self._stamp):
            self.plan_ms.append(decision.milliseconds)
            self.plans += [(self.plant.time, decision.path)] if decision.path else []
        return (planner.report.state, planner.report.cause) if planner.report.concluded else None

    def tick(self, until: float) -> Tick:
        now = self.plant.time
        tick = self.local.tick(now)
        assert tick is not None, self.local.fault()
        if self._recorded:
            controller = self.local.controller
            self.frames.append(
                ReplayFrame.of(now, tick, controller.stop_poses(tick), self.local.reported, controller.movers)
            )
        self.plant.send(tick.command)
        first, *rest = self.plant.advance_to(until)
        self.rows += [first._replace(tick_ms=tick.milliseconds), *rest]
        return tick

    @property
    def _stamp(self) -> int:
        return round(self.plant.time * 1e9)


def _interface_of(scenario: Scenario) -> Interface:
    """Nothing is awaited or late, the frames are the loop's own, and commands are Twists only where that is asked."""
    ours: dict[str, Any] = {f"expect_{source}": False for source in (*SOURCES, "movers")}
    ours |= {"solve_deadline": float("inf"), "global_frame": "map", "scan_frame": ""}
    return scenario.interface(command_type=scenario.given.get("command_type", "ackermann"), **ours)
