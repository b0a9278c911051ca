"""The geometric check of the bicycle's motion.

A command is safe if the motion that it causes, followed by a full stop with the wheels held, keeps the body clear in
continuous time. The next command of that stop is then safe too, so there is always one to send. Moving obstacles
must be clear, wherever they can have got to, until the car is at rest.
"""

import math
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import YAW, Floats, Pose, X, Y
from polytope_dcbf_planner.control.safety.motion_check import TIME_ROUNDING
from polytope_dcbf_planner.geometry.motion import along_arc
from polytope_dcbf_planner.geometry.moving import clear_during, moves
from polytope_dcbf_planner.geometry.shapes import Shapes, reach_of
from polytope_dcbf_planner.geometry.sweep import free_fraction
from polytope_dcbf_planner.jit.kernels import leaf_kernel
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.base import Flaws
from polytope_dcbf_planner.vehicle.bicycle import LAG_SUBSTEPS, State, turn_wheels
from polytope_dcbf_planner.vehicle.motor import SINGLE_PRECISION, Motor, braking_lag, lagged, obeyed
from polytope_dcbf_planner.vehicle.robot import Robot

_PIECES = 4  # of an arc along which the gap to keep grows
_SLICE = 0.05  # s of a stop that are checked against movers at once
_PHASE_DIGITS = 9  # to which two moments in a period must agree to be one
_CREEP_LAGS = 8  # time constants for which a lagging motor is taken to creep on; less than a thousandth is then left
_STOP_OVER = 0.999  # the share of the weakest braking's time from which the whole stop counts, against rounding
_LEAST_RUN = 1e-12  # m; an arc of no length would not be checked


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
    motor: Motor
    heading_error: float
    steering_error: float
    timing_error: float
    lengthening: float = 1.0  # by which every stop is longer, for a car that coasts, or has been seen to brake weakly
    runs_on: bool = False  # the next command is certain, and is not the stop's


def response_of(robot: Robot, parameters: Parameters, twist: bool) -> Response:
    period, lag = parameters.control_period, parameters.steering_lag
    edges = [
        *np.linspace(0, 1, LAG_SUBSTEPS + 1 if lag or parameters.speed_lag else 2),
        -parameters.command_delay / period % 1,
    ]
    return Response(
        robot.body,
        np.diff(np.unique(np.round(edges, _PHASE_DIGITS))) * period,
        period,
        robot.wheelbase,
        robot.max_acceleration,
        robot.max_steering_rate,
        lag,
        max(parameters.command_timeout, period),
        parameters.usable_creep(robot) if twist else 0.0,
        Flaws.of(parameters).motor(robot, period),
        parameters.heading_error,
        parameters.steering_error,
        parameters.timing_error,
    )


@leaf_kernel
def is_safe(
    base: Response, obstacles: Shapes, keep: float, state: State, wheels: float, speed: float, steering: float
) -> bool:
    """Whether a command of `speed` and `steering`, and the stop after it, keep the body `keep` from the obstacles."""
    if not math.isfinite(speed + steering):
        return False
    pose, now = (state.x, state.y, state.yaw), state.speed
    elapsed, travelled, step = 0.0, 0.0, 0
    target = obeyed(base.motor, speed)
    if moves(obstacles) and max(abs(target), abs(now)) <= min(base.creep, base.motor.rest_speed) * (
        1 + SINGLE_PRECISION
    ):
        return True  # standing still is all that can be promised
    acceleration = min(max((target - now) / base.period, -base.braking), base.braking)
    # A base with no lag may gain the speed at once, not over the period, and go this much further.
    eager = 0.0 if base.motor.lag else max(abs(target) - abs(now), 0.0) * base.period / 2
    while elapsed < base.timeout - TIME_ROUNDING:
        duration = min(base.servo_steps[step % len(base.servo_steps)], base.timeout - elapsed)
        wheels = turn_wheels(wheels, steering, duration, base.steering_rate, base.steering_lag)
        if base.motor.lag:
            then = lagged(base.motor, now, target, duration)
        else:
            then = now + math.copysign(min(abs(acceleration) * duration, abs(target - now)), acceleration)
        curvature, distance = math.tan(wheels) / base.wheelbase, (now + then) / 2 * duration
        turning_back = now * now * duration / (2 * (now - then)) if now * then < 0 else 0.0
        for run in (turning_back, distance):
            if not _clear(base, obstacles, keep, pose, curvature, run, (travelled, elapsed, elapsed + duration)):
                return False
        pose, now, travelled = along_arc(pose, distance, distance * curvature), then, travelled + abs(distance)
        elapsed, step = elapsed + duration, step + 1
        # The stop begins with the next command or, if none ever comes, at the timeout.
        if step == len(base.servo_steps) and base.runs_on:
            break
        if step == len(base.servo_steps) or elapsed >= base.timeout - TIME_ROUNDING:
            coast = abs(now) * (max(base.timeout - elapsed, 0.0) + base.timing_error)  # the stop's commands may cease
            if moves(obstacles):
                if not _stops_in_time(base, obstacles, keep, pose, curvature, now, (eager, coast), travelled, elapsed):
                    return False
            elif not _can_stop(base, obstacles, keep, pose, wheels, now, eager + coast, travelled):
                return False
    return True


@leaf_kernel
def after_period(base: Response, state: State, wheels: float, speed: float, steering: float) -> tuple[State, float]:
    """Return the state and the wheels' angle that a command leads to."""
    pose, now, target = (state.x, state.y, state.yaw), state.speed, obeyed(base.motor, speed)
    acceleration = min(max((target - now) / base.period, -base.braking), base.braking)
    for duration in base.servo_steps:
        wheels = turn_wheels(wheels, steering, duration, base.steering_rate, base.steering_lag)
        then = lagged(base.motor, now, target, duration) if base.motor.lag else now + acceleration * duration
        distance = (now + then) / 2 * duration
        pose, now = along_arc(pose, distance, distance * math.tan(wheels) / base.wheelbase), then
    return State(pose[X], pose[Y], pose[YAW], now), wheels


@leaf_kernel
def stopping_distance(base: Response, speed: float) -> float:
    """Return the signed length of the stop that `slower` gives, down to the creep speed; with a lag, a bound on it."""
    lag = braking_lag(base.motor, speed)
    if lag > 0:
        # It brakes fully until a command of zero no longer asks for that, and then fades.
        limited = max(abs(speed) - base.braking * lag, 0.0)
        run = limited * (abs(speed) - limited / 2) / base.braking + (abs(speed) - limited) * lag
        return math.copysign(
            base.lengthening * (run + abs(speed) * base.period / 2 + _CREEP_LAGS * lag * base.creep), speed
        )
    drop, excess = base.braking * base.period, max(abs(speed) - base.creep, 0.0)
    whole = math.floor(excess / drop)
    rest = excess - whole * drop
    periods = whole * (excess + rest) / 2 + rest / 2 + math.ceil(excess / drop) * base.creep
    return math.copysign(base.lengthening * periods * base.period, speed)


@leaf_kernel
def slower(motor: Motor, creep: float, speed: float) -> float:
    """Return the next speed of the certified stop. A Twist passes through the creep speed, to keep its steering."""
    if abs(speed) <= creep * (1 + SINGLE_PRECISION):
        return 0.0
    return math.copysign(max(abs(speed) - motor.braking * motor.period, creep), speed)


@leaf_kernel
def growth(base: Response, travelled: float, curvature: float) -> float:
    """Return how far the stated errors of heading and steering can have moved the body, after some travel."""
    per_metre = base.steering_error * (1 + (curvature * base.wheelbase) ** 2) / base.wheelbase
    return travelled * (base.heading_error + per_metre * (travelled / 2 + reach_of(base.body)))


@leaf_kernel
def _can_stop(
    base: Response,
    obstacles: Shapes,
    keep: float,
    pose: Pose,
    wheels: float,
    speed: float,
    further: float,
    travelled: float,
) -> bool:
    curvature = math.tan(wheels) / base.wheelbase
    distance = stopping_distance(base, speed) + math.copysign(further, speed) if speed else 0.0
    if not _clear(base, obstacles, keep, pose, curvature, distance, (travelled, 0.0, 0.0)):
        return False
    if base.creep == 0 or speed == 0:
        return True
    pose, now = along_arc(pose, distance, distance * curvature), math.copysign(base.creep, speed)
    travelled += abs(distance)
    for duration in base.servo_steps:  # the final, zero Twist straightens the wheels
        wheels = turn_wheels(wheels, 0.0, duration, base.steering_rate, base.steering_lag)
        then = now - math.copysign(base.creep, speed) * duration / base.period
        curvature, distance = math.tan(wheels) / base.wheelbase, (now + then) / 2 * duration
        if not _clear(base, obstacles, keep, pose, curvature, distance, (travelled, 0.0, 0.0)):
            return False
        pose, now = along_arc(pose, distance, distance * curvature), then
    return True


@leaf_kernel
def stopping_time(base: Response, speed: float) -> float:
    """Return a bound on how long the stop takes."""
    lag, rest = braking_lag(base.motor, speed), base.motor.rest_speed
    fading = lag * math.log(max(min(abs(speed), base.braking * lag) / rest, 1.0))
    return base.lengthening * (abs(speed) / base.braking + fading + base.period)


@leaf_kernel
def _stops_in_time(
    base: Response,
    movers: Shapes,
    keep: float,
    pose: Pose,
    curvature: float,
    speed: float,
    further: tuple[float, float],
    travelled: float,
    elapsed: float,
) -> bool:
    """At each moment the car is somewhere between where the earliest braking and the latest would put it."""
    if speed == 0:
        return True
    eager, coast = further
    size, sign = abs(speed), math.copysign(1.0, speed)
    whole = abs(stopping_distance(base, speed)) + eager + coast  # m of the longest stop
    lasts = stopping_time(base, speed) + coast / size
    late = coast / size + base.period / 2 + braking_lag(base.motor, speed)  # s before the latest braking begins
    weakest = base.braking / base.lengthening
    slices = math.ceil(lasts / _SLICE)
    for i in range(slices):
        first, last = lasts * i / slices, lasts * (i + 1) / slices
        braked = min(first, size / base.braking)
        slowing = min(max(last - late, 0.0), size / weakest)
        least = (size - base.braking * braked / 2) * braked
        is_over = slowing >= _STOP_OVER * size / weakest
        most = whole if is_over else min(size * last + eager - weakest * slowing**2 / 2, whole)
        start = along_arc(pose, sign * least, sign * least * curvature)
        span = travelled + least, elapsed + first, elapsed + last
        if not _clear(base, movers, keep, start, curvature, sign * max(most - least, _LEAST_RUN), span):
            return False
    return True


@leaf_kernel
def _clear(
    base: Response,
    obstacles: Shapes,
    keep: float,
    pose: Pose,
    curvature: float,
    distance: float,
    span: tuple[float, float, float],
) -> bool:
    """`span` is the travel before the arc, and its first and last time. Each piece keeps the gap due at its end."""
    pieces = _PIECES if base.heading_error or base.steering_error else 1
    travelled, first, last = span
    run = distance / pieces
    for piece in range(pieces if distance else 0):
        gap = keep + (growth(base, travelled + (piece + 1) * abs(run), curvature) if pieces > 1 else 0.0)
        if moves(obstacles):
            if not clear_during(base.body, pose, run, run * curvature, obstacles, gap, first, last):
                return False
        elif free_fraction(base.body, pose, run, run * curvature, obstacles, gap) < 1:
            return False
        pose = along_arc(pose, run, run * curvature)
    return True
