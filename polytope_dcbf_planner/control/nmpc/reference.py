"""The reference over the horizon, from the car's projection on its segment."""

import math
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import SPEED, YAW, Floats, X, Y
from polytope_dcbf_planner.control.following.profile import (
    ARC_LENGTH,
    ENTRY_SPEED,
    ROOM,
    SPEED_LIMIT,
    YAW_PER_METRE,
    pose_at,
    sample_before,
    steering_at,
)
from polytope_dcbf_planner.control.nmpc.problem import ACCELERATION, STEERING, Reference
from polytope_dcbf_planner.geometry.motion import wrap
from polytope_dcbf_planner.jit.kernels import direct, leaf_kernel
from polytope_dcbf_planner.vehicle.bicycle import State

_TIMING = 0.4  # how firmly a fitted segment's timing is held, beside its curve
_NEARLY_ALL = 0.999  # of the braking, so that a limit which is being braked to stays feasible
_LAG_ALLOWANCE = 1.15  # a motor's lag is taken as this much longer, so that feedback has something in hand


class Tracking(NamedTuple):
    """What the reference needs to know of the robot and the parameters."""

    durations: Floats
    position_weight: float  # square roots of Q, and of Q_T / Q
    yaw_weight: float
    speed_weight: float
    terminal_factor: float
    lead: float
    max_speed: float
    max_reverse_speed: float
    max_acceleration: float
    planned_acceleration: float
    settling_length: float  # m over which a sideways error on a fitted segment is to be mended
    noise: float
    lag: float  # s, of the motor


def make_reference(
    tracking: Tracking, profile: Floats, direction: float, fitted: bool, progress: float, state: State
) -> Reference:
    """On a route, this is the paper's constant-speed reference. On a fitted segment, a motion within the limits."""
    steps = len(tracking.durations)
    reference = Reference(np.empty((steps, 4)), np.zeros((steps, 4, 4)), np.zeros((steps, 2)), np.empty((steps, 2)))
    fill_reference(reference, tracking, profile, direction, fitted, progress, state)
    return reference


@direct
@leaf_kernel
def fill_reference(
    reference: Reference,
    tracking: Tracking,
    profile: Floats,
    direction: float,
    fitted: bool,
    progress: float,
    state: State,
) -> None:
    steps = len(tracking.durations)
    end, yaw, elapsed = profile[-1, ARC_LENGTH], state.yaw, 0.0
    distance = progress if fitted else min(progress + tracking.lead, end)
    speed = max(direction * state.speed, 0.0)
    top = tracking.max_speed if direction > 0 else tracking.max_reverse_speed
    for k, duration in enumerate(tracking.durations):
        gain = tracking.planned_acceleration * duration if fitted else math.inf
        most = min(speed + gain, max(top, speed - gain) if fitted else top)
        reached = _allowed_speed(profile, distance, speed, duration, tracking.planned_acceleration, most)
        reached = min(reached, _fading_speed(tracking, end - distance - speed * duration / 2, duration))
        before, elapsed = distance, elapsed + duration
        if fitted:
            reached = max(reached, speed - tracking.max_acceleration * duration)
            distance = min(distance + (speed + reached) / 2 * duration, end)
            reference.feedforward[k, ACCELERATION] = direction * (reached - speed) / duration
            reference.feedforward[k, STEERING] = steering_at(profile, (before + distance) / 2)
        else:
            distance = min(distance + reached * duration, end)
        x, y, heading = pose_at(profile, direction, distance)
        speed, yaw = reached, yaw + wrap(heading - yaw)
        target = reference.states[k]
        target[X], target[Y], target[YAW], target[SPEED] = x, y, yaw, direction * speed

        weights, scale = reference.weights[k], tracking.terminal_factor if k == steps - 1 else 1.0
        if fitted:
            _path_weights(tracking, profile[sample_before(profile, distance)], direction, yaw, scale, weights)
            # A short first step must weigh as much as a whole one, or the solver puts off moving for ever.
            weights[SPEED, SPEED] *= tracking.durations[-1] / duration
        else:
            weights[X, X] = weights[Y, Y] = scale * tracking.position_weight
            weights[YAW, YAW], weights[SPEED, SPEED] = scale * tracking.yaw_weight, scale * tracking.speed_weight

        # A fitted segment is driven one way, within its pace. Limits yield to a speed that cannot be shed in time.
        low, high = -tracking.max_reverse_speed, tracking.max_speed
        if fitted:
            allowed = max(reached, min(profile[sample_before(profile, distance), SPEED_LIMIT], top))
            low, high = (0.0, allowed) if direction > 0 else (-allowed, 0.0)
        shed = _NEARLY_ALL * tracking.max_acceleration * elapsed
        reference.speed_limits[k, 0] = min(low, state.speed + shed)
        reference.speed_limits[k, 1] = max(high, state.speed - shed)


@leaf_kernel
def _allowed_speed(
    profile: Floats, distance: float, speed: float, duration: float, braking: float, most: float
) -> float:
    """Return the highest speed at the end of a step from which every limit ahead can be met, half a step early."""
    i = sample_before(profile, distance)
    allowed = min(most, profile[i, SPEED_LIMIT])
    for j in range(i + 1, len(profile)):
        run = profile[j, ARC_LENGTH] - distance - speed * duration / 2
        square = (braking * duration) ** 2 + profile[j, ENTRY_SPEED] ** 2 + 2 * braking * run
        allowed = min(allowed, max(math.sqrt(max(square, 0.0)) - braking * duration, profile[j, ENTRY_SPEED]))
        if run > allowed * duration:
            break
    return allowed


@leaf_kernel
def _fading_speed(tracking: Tracking, left: float, duration: float) -> float:
    """Return the speed from which a lagging motor stops within a distance: its braking fades with its speed."""
    lag, braking = _LAG_ALLOWANCE * tracking.lag + duration / 2, tracking.planned_acceleration
    if not tracking.lag:
        return math.inf
    return max(left, 0.0) / lag if left < braking * lag**2 else math.sqrt(2 * braking * left - (braking * lag) ** 2)


@leaf_kernel
def _path_weights(
    tracking: Tracking, sample: Floats, direction: float, yaw: float, scale: float, weights: Floats
) -> None:
    """Weigh errors in the path's frame: sideways by the room there is, so that the DCBF slows the car, not swerves it.

    The sideways error is taken a settling length ahead, which stands in for a horizon long enough to mend it.
    """
    cos, sin, bend = math.cos(yaw), math.sin(yaw), direction * sample[YAW_PER_METRE]
    firm, ahead = scale / (sample[ROOM] + tracking.noise), direction * tracking.settling_length
    weights[0, X], weights[0, Y] = _TIMING * firm * cos, _TIMING * firm * sin
    # Being early or late on a curve is no heading error.
    weights[1, X], weights[1, Y] = firm * (-sin - ahead * bend * cos), firm * (cos - ahead * bend * sin)
    weights[1, YAW], weights[2, YAW] = firm * ahead, firm * ahead / 2
    weights[2, X], weights[2, Y] = -weights[2, YAW] * bend * cos, -weights[2, YAW] * bend * sin
    weights[SPEED, SPEED] = _TIMING * firm * tracking.durations[-1]
