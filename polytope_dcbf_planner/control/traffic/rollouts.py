"""Motions of two phases, first one lane and speed and then another, as a simple driver would make them."""

import math
from typing import NamedTuple

from polytope_dcbf_planner.common.arrays import SPEED, YAW, Floats, X, Y
from polytope_dcbf_planner.control.following.profile import (
    ARC_LENGTH,
    ENTRY_SPEED,
    SPEED_LIMIT,
    YAW_PER_METRE,
    pose_at,
    sample_before,
)
from polytope_dcbf_planner.geometry.motion import along_arc, norm, relative
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.geometry.sweep import free_fraction
from polytope_dcbf_planner.jit.kernels import leaf_kernel
from polytope_dcbf_planner.vehicle.bicycle import State

STEPS = 20
# Columns of a motion. A lane is an offset to the left of the way. The speed is along it, and negative for backing off.
FIRST_LANE, FIRST_SPEED, SWITCH, LATER_LANE, LATER_SPEED, COST, MOTION_COLUMNS = range(7)
# Columns of its trace, after the state at each step. RUN and STEERED, a curvature, are of the arc to the next row.
RUN, STEERED, LEFT_TO_GO, OFFSET, ALLOWED, TRACE_COLUMNS = range(SPEED + 1, SPEED + 7)

_WIDEST_ANGLE = 1.3  # rad from the way
_SETTLING = 1.4  # steps in which the heading is mended
_REJOINING = 2.0  # horizons of driving, over which a car that ends off its way comes back to it


class Driver(NamedTuple):
    """What a rollout needs to know of the robot and the parameters."""

    body: Shapes
    width: float
    step: float  # s
    cruise: float
    top_speed: float  # to get out of a mover's way
    acceleration: float
    planned_braking: float  # for the way's own limits
    reaction: float  # s before a stop begins
    grip: float
    sharpest: float
    curvature_rate: float  # 1/m per s
    margin: float
    keep: float  # from what stands


class Start(NamedTuple):
    state: State
    curvature: float
    along: float  # the segment
    direction: float
    slack: float  # m from the segment's end within which the car may stop


@leaf_kernel
def roll_out(driver: Driver, profile: Floats, start: Start, motion: Floats, trace: Floats) -> None:
    """Steer for each lane, within the car's limits and the way's own speeds."""
    pose, speed, curvature = (start.state.x, start.state.y, start.state.yaw), start.state.speed, start.curvature
    along, gear, end, step = start.along, start.direction, profile[-1, ARC_LENGTH], driver.step
    for k in range(len(trace)):
        ahead, left, turned = relative(pose, pose_at(profile, gear, min(max(along, 0.0), end)))
        along = min(max(along, 0.0), end) + gear * ahead
        sample, early = sample_before(profile, along), k * step < motion[SWITCH]
        allowed = _allowed(driver, profile, sample, along, abs(speed))
        trace[k, X], trace[k, Y], trace[k, YAW] = pose
        trace[k, SPEED], trace[k, LEFT_TO_GO], trace[k, OFFSET], trace[k, ALLOWED] = speed, end - along, left, allowed

        wanted = gear * min(motion[FIRST_SPEED] if early else motion[LATER_SPEED], allowed)
        then = speed + min(max(wanted - speed, -driver.acceleration * step), driver.acceleration * step)
        settling = _settling_length(driver, speed)
        room = math.inf if early else _room(end - along, settling)
        lane = min(max(motion[FIRST_LANE] if early else motion[LATER_LANE], -room), room)
        heading = gear * min(max(math.atan((lane - left) / (2.2 * settling)), -_WIDEST_ANGLE), _WIDEST_ANGLE)
        backing = gear * wanted < 0  # the other lock then turns the nose towards the lane
        steered = gear * (
            profile[sample, YAW_PER_METRE] + (turned - heading if backing else heading - turned) / settling
        )
        most = min(driver.sharpest, driver.grip / max(speed**2, then**2, 1e-12))
        curvature += min(max(steered - curvature, -driver.curvature_rate * step), driver.curvature_rate * step)
        curvature, run = min(max(curvature, -most), most), (speed + then) / 2 * step
        trace[k, RUN], trace[k, STEERED] = run, curvature
        pose, speed, along = along_arc(pose, run, run * curvature), then, along + gear * run * math.cos(turned)


@leaf_kernel
def time_to_go(driver: Driver, row: Floats, slack: float) -> float:
    """Estimate how long the rest of the segment takes, from a row of a trace."""
    left, offset = row[LEFT_TO_GO], abs(row[OFFSET])
    slanting = min(abs(left), _REJOINING * STEPS * driver.step * driver.cruise)
    too_wide = max(
        offset - _room(left, _settling_length(driver, 0.0)) - max(driver.width / 4, slack), 0.0
    )  # needs a manoeuvre
    return (abs(left) - slanting + norm(slanting, offset) + 3 * too_wide) / driver.cruise


@leaf_kernel
def _settling_length(driver: Driver, speed: float) -> float:
    seconds = max(_SETTLING * driver.step, 0.35 * driver.sharpest / driver.curvature_rate)
    return max(0.6 / driver.sharpest, abs(speed) * seconds)


@leaf_kernel
def _room(left_to_go: float, settling: float) -> float:
    """Return the widest lane from which the car is back on its way by the end."""
    return max(left_to_go - 3 * settling, 0.0)


@leaf_kernel
def _allowed(driver: Driver, profile: Floats, sample: int, along: float, speed: float) -> float:
    """Return the way's own speed; or the top speed, where nothing but reference_speed holds the car back."""
    run = max(profile[sample + 1, ARC_LENGTH] - along - speed * driver.step, 0.0)
    allowed = min(
        math.sqrt(profile[sample + 1, ENTRY_SPEED] ** 2 + 2 * driver.planned_braking * run),
        profile[sample, SPEED_LIMIT],
    )
    if allowed < 0.999 * driver.cruise:
        return allowed
    slowing = (driver.top_speed**2 - driver.cruise**2) / (2 * driver.planned_braking) + speed * driver.step
    later = min(sample_before(profile, along + slowing) + 1, len(profile) - 1)
    return driver.top_speed if profile[later, ENTRY_SPEED] >= 0.999 * driver.cruise else allowed


@leaf_kernel
def clear_steps(driver: Driver, trace: Floats, obstacles: Shapes, keep: float) -> int:
    """Return how many of a trace's arcs keep clear of what stands."""
    for k in range(len(trace) - 1):
        pose, run = (trace[k, X], trace[k, Y], trace[k, YAW]), trace[k, RUN]
        if run and free_fraction(driver.body, pose, run, run * trace[k, STEERED], obstacles, keep) < 1:
            return k
    return len(trace) - 1
