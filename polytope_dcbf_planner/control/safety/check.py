"""The safety check. The solver proposes; this decides.

A command is certified if the motion that it causes, followed by a full stop with the wheels held, keeps the body
clear in continuous time. The next command of that stop is then certified too, so there is always one to send.
"""

import math
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.arrays import Floats, Pose
from polytope_dcbf_planner.compiled import leaf_kernel
from polytope_dcbf_planner.geometry.motion import along_arc
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.geometry.sweep import free_fraction
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.bicycle import LAG_SUBSTEPS, State, turn_wheels
from polytope_dcbf_planner.vehicle.robot import Robot


class Response(NamedTuple):
    """How the base answers a command."""

    body: Shapes
    servo_steps: Floats  # s; the parts of one period over which the steering is constant
    period: float
    wheelbase: float
    braking: float
    steering_rate: float
    steering_lag: float
    timeout: float  # s; how long the base obeys a command if no other follows
    creep: float  # m/s; the least speed of a Twist that keeps the wheels turned. 0 where they turn at rest.


def response_of(robot: Robot, parameters: Parameters, twist: bool) -> Response:
    period, lag = parameters.control_period, parameters.steering_lag
    edges = [*np.linspace(0, 1, LAG_SUBSTEPS + 1 if lag else 2), -parameters.command_delay / period % 1]
    return Response(
        robot.body,
        np.diff(np.unique(np.round(edges, 9))) * period,
        period,
        robot.wheelbase,
        robot.max_acceleration,
        robot.max_steering_rate,
        lag,
        max(parameters.command_timeout, period),
        parameters.creep_speed if twist else 0.0,
    )


@leaf_kernel
def is_safe(
    base: Response, obstacles: Shapes, keep: float, state: State, wheels: float, speed: float, steering: float
) -> bool:
    """Whether a command of `speed` and `steering`, and the stop after it, keep the body `keep` from the obstacles."""
    if not math.isfinite(speed + steering):
        return False
    pose, now, elapsed, step = (state.x, state.y, state.yaw), state.speed, 0.0, 0
    acceleration = (speed - state.speed) / base.period
    # A base that gains the speed at once, not over the period, goes this much further.
    eager = max(abs(speed) - abs(state.speed), 0.0) * base.period / 2
    while elapsed < base.timeout - 1e-9:
        duration = min(base.servo_steps[step % len(base.servo_steps)], base.timeout - elapsed)
        wheels = turn_wheels(wheels, steering, duration, base.steering_rate, base.steering_lag)
        then = now + acceleration * duration if step < len(base.servo_steps) else speed
        curvature, distance = math.tan(wheels) / base.wheelbase, (now + then) / 2 * duration
        if now * then < 0 and not _clear(base, obstacles, keep, pose, curvature, -now * now / (2 * acceleration)):
            return False
        if not _clear(base, obstacles, keep, pose, curvature, distance):
            return False
        pose, now, elapsed, step = along_arc(pose, distance, distance * curvature), then, elapsed + duration, step + 1
        # The stop begins with the next command or, if none ever comes, at the timeout.
        stop_may_begin = step == len(base.servo_steps) or elapsed >= base.timeout - 1e-9
        coast = abs(speed) * max(base.timeout - elapsed, 0.0)  # if the stop's own commands should cease
        if stop_may_begin and not _can_stop(base, obstacles, keep, pose, wheels, speed, eager + coast):
            return False
    return True


@leaf_kernel
def stopping_distance(base: Response, speed: float) -> float:
    """Return the signed length of the ramp of commands that `slower` gives, down to the creep speed."""
    drop, excess = base.braking * base.period, max(abs(speed) - base.creep, 0.0)
    whole = math.floor(excess / drop)
    rest = excess - whole * drop
    periods = whole * (excess + rest) / 2 + rest / 2 + math.ceil(excess / drop) * base.creep
    return math.copysign(periods * base.period, speed)


def slower(base: Response, speed: float) -> float:
    """Return the next speed of the certified stop. A Twist goes by way of the creep speed, to keep its steering."""
    if abs(speed) <= base.creep * (1 + 1e-6):
        return 0.0
    return math.copysign(max(abs(speed) - base.braking * base.period, base.creep), speed)


@leaf_kernel
def _can_stop(
    base: Response, obstacles: Shapes, keep: float, pose: Pose, wheels: float, speed: float, further: float
) -> bool:
    curvature = math.tan(wheels) / base.wheelbase
    distance = stopping_distance(base, speed) + math.copysign(further, speed)
    if not _clear(base, obstacles, keep, pose, curvature, distance):
        return False
    if base.creep == 0 or speed == 0:
        return True
    pose, now = along_arc(pose, distance, distance * curvature), math.copysign(base.creep, speed)
    for duration in base.servo_steps:  # the final, zero Twist straightens the wheels
        wheels = turn_wheels(wheels, 0.0, duration, base.steering_rate, base.steering_lag)
        then = now - math.copysign(base.creep, speed) * duration / base.period
        curvature, distance = math.tan(wheels) / base.wheelbase, (now + then) / 2 * duration
        if not _clear(base, obstacles, keep, pose, curvature, distance):
            return False
        pose, now = along_arc(pose, distance, distance * curvature), then
    return True


@leaf_kernel
def _clear(base: Response, obstacles: Shapes, keep: float, pose: Pose, curvature: float, distance: float) -> bool:
    return distance == 0 or free_fraction(base.body, pose, distance, distance * curvature, obstacles, keep) == 1
