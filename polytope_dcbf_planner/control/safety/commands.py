"""Turning a wanted speed and steering angle into the nearest command that the car can obey."""

import math
from typing import NamedTuple

from polytope_dcbf_planner.control.safety.bicycle_sweep import slower
from polytope_dcbf_planner.jit.kernels import direct, leaf_kernel
from polytope_dcbf_planner.vehicle.bicycle import Steering, steering_for, wheels_for
from polytope_dcbf_planner.vehicle.motor import Motor, command_for, reached


class Limits(NamedTuple):
    """What the base can be asked for in one period."""

    motor: Motor
    max_speed: float
    max_reverse_speed: float
    creep: float  # m/s; see `Response`
    grip: float  # the most that speed squared times the steering's tangent may be
    swing: float  # rad that the wheels can turn in a period
    overshoot: float  # a lagging servo covers only part of its angle in a period, so it is asked for this much more


@direct
@leaf_kernel
def nearest_command(
    limits: Limits,
    steering: Steering,
    now: tuple[float, float],
    wanted: tuple[float, float],
    braking: float,
    shortfall: float,
    to_be_sent: bool,
) -> tuple[float, float, float, float]:
    """Return the command's speed, steering and acceleration, and the new `shortfall`.

    `now` and `wanted` are each a speed and a wheel angle. `braking` is the share of the way to the stop's speed, and
    `shortfall` the speed that the dead band has lately withheld.
    """
    motor, (speed, wheels) = limits.motor, now
    change, stopping = motor.braking * motor.period, slower(motor, limits.creep, speed)
    wanted_speed, wanted_wheels = wanted
    target = min(max(wanted_speed, -limits.max_reverse_speed), limits.max_speed)
    target = min(max(target, speed - change), speed + change)
    angle = wheels + min(max(wanted_wheels - wheels, -limits.swing), limits.swing) * limits.overshoot
    top, angle = _within_grip(limits.grip, speed, wheels, wheels_for(steering, steering_for(steering, angle)))
    top = max(top, abs(stopping))
    fastest = min(max(target, -top), top)
    braked = fastest + braking * (stopping - fastest)
    sent, shortfall = _motor_command(limits, speed, braked, top, shortfall, to_be_sent)
    if abs(sent) < limits.creep:
        sent = math.copysign(limits.creep, target if limits.max_reverse_speed else 1.0)
    return sent, steering_for(steering, angle), (reached(motor, speed, sent) - speed) / motor.period, shortfall


@leaf_kernel
def _within_grip(grip: float, speed: float, wheels: float, angle: float) -> tuple[float, float]:
    """Return the top speed for the angle, and the angle, no harder than the present speed allows.

    The wheels pass only between their present angle and the commanded one, and a stop holds them as it slows.
    """
    lock = math.atan2(grip, speed**2)
    angle = min(max(angle, -lock), lock)
    return math.sqrt(grip / max(math.tan(max(abs(angle), abs(wheels))), 1e-300)), angle


@leaf_kernel
def _motor_command(
    limits: Limits, speed: float, wanted: float, top: float, shortfall: float, may_round_up: bool
) -> tuple[float, float]:
    """Within the dead band, send its edge or zero, so that on average the car has the speed that is wanted."""
    motor = limits.motor
    command = max(command_for(motor, speed, wanted), -min(limits.max_reverse_speed, top))
    command = min(command, min(limits.max_speed, top))
    if not 0 < abs(command) < motor.dead_band:
        return command, 0.0
    edge = math.copysign(motor.dead_band, command)
    if not may_round_up or edge < -limits.max_reverse_speed:
        return 0.0, shortfall
    by_edge, by_zero = wanted + shortfall - reached(motor, speed, edge), wanted + shortfall - reached(motor, speed, 0.0)
    command, shortfall = (edge, by_edge) if abs(by_edge) < abs(by_zero) else (0.0, by_zero)
    return command, min(max(shortfall, -motor.dead_band), motor.dead_band)
