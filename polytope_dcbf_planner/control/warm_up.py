"""Loading every kernel that a tick can need, so that none is loaded or compiled while the car drives."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from polytope_dcbf_planner.common.arrays import IDENTITY, Floats
from polytope_dcbf_planner.control.following.corridor import free_shifts
from polytope_dcbf_planner.control.following.curve import curve_through
from polytope_dcbf_planner.control.following.maker import ReferencePathMaker
from polytope_dcbf_planner.control.following.pacing import Segment, pace_curve
from polytope_dcbf_planner.control.following.reference_path import Situation
from polytope_dcbf_planner.control.nmpc.culling import separating_lines
from polytope_dcbf_planner.control.safety.motion_check import MotionCheck
from polytope_dcbf_planner.control.safety.swerve import touches
from polytope_dcbf_planner.control.tick import Tick
from polytope_dcbf_planner.control.traffic.look_ahead import LookAhead
from polytope_dcbf_planner.geometry.moving import later
from polytope_dcbf_planner.geometry.shapes import pack
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.estimator import Estimator
from polytope_dcbf_planner.planning.navigator import Navigator
from polytope_dcbf_planner.vehicle.bicycle import Command, State
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.movers import Mover, moving_shapes
from polytope_dcbf_planner.world.path import Path
from polytope_dcbf_planner.world.world import World

_AT_REST = State(0.0, 0.0, 0.0, 0.0)


class _Twin(Protocol):
    """A controller that drives no car."""

    def observe(self, stamp: float, state: State) -> None: ...
    def follow(self, path: Path | None) -> None: ...
    def set_obstacles(self, layer: str, world: World | None) -> None: ...
    def set_movers(self, source: str, stamp: float, movers: Sequence[Mover]) -> None: ...
    def tick(self, now: float) -> Tick: ...
    def halt(self, now: float, cause: str) -> Tick: ...
    def stop_poses(self, tick: Tick) -> Floats: ...


def load_kernels(twin: _Twin, robot: Robot, parameters: Parameters, check: MotionCheck[Any], movers: bool) -> None:
    size = robot.reach + parameters.safety_margin + 1 / robot.max_curvature
    twin.observe(0.0, _AT_REST)
    for layer, yaw in (("route", math.nan), ("manoeuvre", 0.0)):
        twin.set_obstacles(layer, World(pack(circles=[[0.0, 3 * size, size]])))
        twin.follow(Path([[0.0, 0.0, yaw], [size, 0.0, yaw]]))
        twin.stop_poses(tick := twin.tick(0.0))
        if tick.problem:  # a display may ask for these at any moment
            separating_lines(tick.problem)
    load_detours(robot, parameters)
    if movers:
        for source, side in (("walker", size), ("another", -size)):
            twin.set_movers(source, 0.0, [Mover(side, 0.0, -side, 0.0, size / 10), Mover(0.0, side, radius=size / 10)])
        twin.tick(0.0)
        LookAhead(robot, parameters).warm_up(straight_segment(robot, parameters), pack())
        _load_escapes(robot, parameters, check, tick.command)
    obeyed_by = parameters.command_delay + parameters.control_period
    twin.observe(obeyed_by, _AT_REST._replace(speed=robot.max_speed))
    twin.halt(obeyed_by, "")


def load_detours(robot: Robot, parameters: Parameters) -> None:
    size = ReferencePathMaker(robot, parameters).scales.lead
    maker = ReferencePathMaker(robot, replace(parameters, fit_paths=True, max_deviation=size))
    path, layers = (
        Path([[0.0, 0.0, math.nan], [2 * size, 0.0, 0.0]]),
        (pack(circles=[[size, 0.0, robot.half_width]]), pack()),
    )
    maker.is_untroubled(maker.take(path, None, None, Situation(_AT_REST, 0.0, 0.0, layers)), 0.0, layers)
    free_shifts(robot.body, np.zeros((1, 3)), pack(), size)
    Navigator(robot, parameters).warm_up()


def straight_segment(robot: Robot, parameters: Parameters) -> Segment:
    curve = curve_through(np.array([IDENTITY, (1.0, 0.0, 0.0)]), np.ones(1), np.zeros(1))
    return pace_curve(curve, None, robot, parameters, None)[0]


def _load_escapes(robot: Robot, parameters: Parameters, check: MotionCheck[Any], command: Command) -> None:
    estimator, movers = Estimator(robot, parameters), moving_shapes([Mover(robot.reach, 0.0)], 0.0)
    estimator.observe(0.0, _AT_REST)
    base = estimator.predict(0.0)
    assert base is not None
    start = check.start_of(base)
    check.passes(check.after(start, command), command, later(movers, 0.0))
    touches(robot.body, check.pose_of(start), movers, 0.0)
