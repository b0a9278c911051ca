"""The kinematic bicycle. Held inputs give an exact arc, which the plant, the predictor and the safety check share."""

import math
from typing import NamedTuple

from polytope_dcbf_planner.common.arrays import SPEED
from polytope_dcbf_planner.geometry.motion import along_arc
from polytope_dcbf_planner.jit.kernels import leaf_kernel

LAG_SUBSTEPS = 4  # a lagging steering servo is held constant over this many parts of a control period
OWN_STATES = SPEED + 1  # the column at which any other model's further states begin


class State(NamedTuple):
    """The pose of the rear axle's midpoint, and its signed speed."""

    x: float
    y: float
    yaw: float
    speed: float


class Command(NamedTuple):
    """Reach `speed` by the end of one control period, which takes `acceleration`, with the wheels at `steering`."""

    speed: float
    steering: float  # for any other model, the yaw rate to reach
    acceleration: float
    inputs: tuple[float, ...] = ()  # another model's own inputs, unless the command travels as a Twist


class Steering(NamedTuple):
    """The wheels go to gain * command + offset. Neither passes the lock."""

    lock: float
    gain: float
    offset: float


@leaf_kernel
def wheels_for(steering: Steering, command: float) -> float:
    return min(max(steering.gain * command + steering.offset, -steering.lock), steering.lock)


@leaf_kernel
def steering_for(steering: Steering, wheels: float) -> float:
    return min(max((wheels - steering.offset) / steering.gain, -steering.lock), steering.lock)


@leaf_kernel
def advance(state: State, acceleration: float, steering: float, duration: float, wheelbase: float) -> State:
    """Return the exact state after holding both inputs."""
    distance = (state.speed + acceleration * duration / 2) * duration
    x, y, yaw = along_arc((state.x, state.y, state.yaw), distance, distance * math.tan(steering) / wheelbase)
    return State(x, y, yaw, state.speed + acceleration * duration)


@leaf_kernel
def euler_step(state: State, acceleration: float, steering: float, duration: float, wheelbase: float) -> State:
    """Return the paper's next state."""
    distance = state.speed * duration
    return State(
        state.x + distance * math.cos(state.yaw),
        state.y + distance * math.sin(state.yaw),
        state.yaw + distance * math.tan(steering) / wheelbase,
        state.speed + acceleration * duration,
    )


@leaf_kernel
def turn_wheels(steering: float, target: float, duration: float, max_rate: float, lag: float) -> float:
    """Return the angle that a rate-limited first-order servo holds over the next `duration`."""
    change = (target - steering) * (1 - math.exp(-duration / lag) if lag > 0 else 1.0)
    return steering + min(max(change, -max_rate * duration), max_rate * duration)
