"""How a motor answers a commanded speed. The plant, the predictor and the safety check share this."""

import math
from typing import NamedTuple

from polytope_dcbf_planner.jit.kernels import leaf_kernel

SINGLE_PRECISION = 1e-6  # the share of a speed that a message may lose by rounding
_STOP_COMMAND = 0.25  # of rest_speed; friction stops a car that is all but at rest and is asked for less


class Motor(NamedTuple):
    """With no lag it reaches each speed over one period. A lagging one is stopped by friction once it is at rest."""

    braking: float  # m/s^2, in either sense
    period: float
    lag: float
    dead_band: float  # a command below this is taken as zero
    rest_speed: float
    reverse_lag: float = 0.0  # while it brakes out of reverse, if that is longer


@leaf_kernel
def braking_lag(motor: Motor, speed: float) -> float:
    return max(motor.lag, motor.reverse_lag) if speed < 0 else motor.lag


@leaf_kernel
def lag_towards(motor: Motor, speed: float, target: float) -> float:
    return braking_lag(motor, speed) if target > speed else motor.lag


@leaf_kernel
def obeyed(motor: Motor, command: float) -> float:
    return command if abs(command) >= motor.dead_band * (1 - SINGLE_PRECISION) else 0.0


@leaf_kernel
def lagged(motor: Motor, speed: float, target: float, duration: float) -> float:
    """Return a lagging motor's speed after a while."""
    change = target - speed
    gripped = abs(speed) <= motor.rest_speed and abs(target) <= min(abs(speed), _STOP_COMMAND * motor.rest_speed)
    if not gripped:
        change *= 1 - math.exp(-duration / lag_towards(motor, speed, target))
    return speed + min(max(change, -motor.braking * duration), motor.braking * duration)


@leaf_kernel
def share_per_period(motor: Motor, speed: float, target: float) -> float:
    """Return how much of the way to its command the motor gets in one period, limits aside."""
    return 1 - math.exp(-motor.period / lag_towards(motor, speed, target)) if motor.lag else 1.0


@leaf_kernel
def reached(motor: Motor, speed: float, command: float) -> float:
    """Return about what speed a command gives in one period."""
    most, target = motor.braking * motor.period, obeyed(motor, command)
    return speed + min(max((target - speed) * share_per_period(motor, speed, target), -most), most)


@leaf_kernel
def command_for(motor: Motor, speed: float, wanted: float) -> float:
    """Return the command that gives a speed in one period, dead band aside.

    A lagging motor is asked for more than is wanted. But it is never reversed to brake, which many would not survive.
    """
    if not motor.lag:
        return wanted
    command = speed + (wanted - speed) / share_per_period(motor, speed, wanted)
    return 0.0 if command * speed < 0 and (wanted * speed >= 0 or abs(speed) > motor.rest_speed) else command
