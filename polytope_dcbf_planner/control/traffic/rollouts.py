"""Rolling out a motion of two phases, first one lane and speed and then another, as a simple driver would make it."""

import math
from typing import NamedTuple

from polytope_dcbf_planner.common.arrays import SPEED, YAW, Floats, X, Y
from polytope_dcbf_planner.control.following.pacing import DODGING_EFFORT, EFFORT
from polytope_dcbf_planner.control.following.profile import (
    ARC_LENGTH,
    ENTRY_SPEED,
    SPEED_LIMIT,
    YAW_PER_METRE,
    sample_before,
)
from polytope_dcbf_planner.control.traffic.courtesy import Courtesy, courtesy_of
from polytope_dcbf_planner.geometry.motion import along_arc, norm, relative
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.geometry.sweep import free_fraction
from polytope_dcbf_planner.jit.kernels import inline_kernel, leaf_kernel
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.vehicle.robot import Robot

STEPS = 20
# Columns of a motion. A lane is an offset to the left of the segment, and a speed is negative for backing along it.
FIRST_LANE, FIRST_SPEED, SWITCH, LATER_LANE, LATER_SPEED, COST, MOTION_COLUMNS = range(7)
# Columns of its trace, after the state at each step. RUN and STEERED, a curvature, are of the arc to the next row.
RUN, STEERED, LEFT_TO_GO, OFFSET, ALLOWED, TRACE_COLUMNS = range(SPEED + 1, SPEED + 7)

_LEAST_HORIZON, _SPARE_TIME, _STOPS = 4.0, 2.0, 1.5  # s; a car that is slow to stop looks so many stops and s ahead
_LOCK = 0.95  # of max_curvature; the controller has the rest for feedback
_INSTANT_STEERING = 1e6  # 1/m per s, for wheels that have no rate limit
_WIDEST_ANGLE = 1.3  # rad from the segment
_SETTLING_STEPS, _SETTLING_SWING, _SETTLING_RADII = 1.4, 0.35, 0.6  # a heading is mended over the longest of these
_AIM = 2.2  # settling lengths ahead at which the driver aims for its lane; any nearer, and it would overshoot
_RETURN = 3.0  # settling lengths that it takes to straighten up after a lane change
_REJOINING = 2.0  # horizons of driving, over which a car that ends off its segment comes back to it
_MANOEUVRING = 3.0  # m driven for each metre that the car ends too far aside to steer back
_NEAR_THE_CENTRE = 0.3  # of a bend's radius; any nearer its centre, and the projection is not defined
_AT_CRUISE = 0.999  # of the cruising speed; a profile that allows this much is held back by nothing else


class Driver(NamedTuple):
    """What a rollout needs to know of the robot and the parameters."""

    body: Shapes
    width: float
    step: float  # s
    cruise: float
    top_speed: float  # to avoid being hit
    acceleration: float
    planned_braking: float  # for the segment's own limits
    reaction: float  # s before a stop begins
    grip: float
    sharpest: float
    curvature_rate: float  # 1/m per s
    margin: float
    keep: float  # from what stands
    courtesy: Courtesy
    side: float  # 1 to keep left, -1 to keep right, or 0


class Start(NamedTuple):
    """The car, and its place on its segment."""

    state: State
    curvature: float
    along: float  # the arc length from the segment's start
    direction: float
    slack: float  # m from the segment's end within which the car may stop


def driver_of(robot: Robot, parameters: Parameters) -> Driver:
    limit, period = min(robot.max_speed, parameters.speed_limit), parameters.control_period
    cruise = min(parameters.reference_speed, limit)
    return Driver(
        robot.body,
        width=2 * robot.half_width,
        step=max(_LEAST_HORIZON, _SPARE_TIME + _STOPS * cruise / robot.max_acceleration) / STEPS,
        cruise=cruise,
        top_speed=max(min(parameters.dodge_speed, limit), cruise),
        acceleration=DODGING_EFFORT * robot.max_acceleration,
        planned_braking=EFFORT * robot.max_acceleration,
        reaction=max(parameters.command_timeout, period) + period / 2 + parameters.speed_lag,
        grip=DODGING_EFFORT * robot.max_lateral_acceleration,
        sharpest=_LOCK * robot.max_curvature,
        curvature_rate=min(EFFORT * robot.max_steering_rate / robot.wheelbase, _INSTANT_STEERING),
        margin=parameters.safety_margin + parameters.tracking_margin,
        keep=parameters.safety_margin + 2 * parameters.tracking_margin,
        courtesy=courtesy_of(parameters, cruise),
        side=parameters.side,
    )


@leaf_kernel
def roll_out(driver: Driver, profile: Floats, start: Start, motion: Floats, trace: Floats) -> None:
    """Steer for each lane, within the car's limits and the segment's own speeds."""
    pose, speed, curvature = (start.state.x, start.state.y, start.state.yaw), start.state.speed, start.curvature
    along, gear, end, step = start.along, start.direction, profile[-1, ARC_LENGTH], driver.step
    for k in range(len(trace)):
        sample, early = sample_before(profile, along), k * step < motion[SWITCH]
        along, left, turned, stretch = _projected(profile, sample, gear, pose)
        allowed = _allowed(driver, profile, sample, along, abs(speed))
        trace[k, X], trace[k, Y], trace[k, YAW] = pose
        trace[k, SPEED], trace[k, LEFT_TO_GO], trace[k, OFFSET], trace[k, ALLOWED] = speed, end - along, left, allowed

        wanted = gear * min(motion[FIRST_SPEED] if early else motion[LATER_SPEED], allowed)
        then = speed + min(max(wanted - speed, -driver.acceleration * step), driver.acceleration * step)
        settling = _settling_length(driver, speed)
        room = math.inf if early else _room(end - along, settling)
        lane = min(max(motion[FIRST_LANE] if early else motion[LATER_LANE], -room), room)
        heading = gear * min(max(math.atan((lane - left) / (_AIM * settling)), -_WIDEST_ANGLE), _WIDEST_ANGLE)
        backing = gear * wanted < 0  # the other lock then turns the nose towards the lane
        bend = profile[sample, YAW_PER_METRE] / stretch
        steered = gear * (bend + (turned - heading if backing else heading - turned) / settling)
        most = min(driver.sharpest, driver.grip / max(speed**2, then**2, 1e-12))
        curvature += min(max(steered - curvature, -driver.curvature_rate * step), driver.curvature_rate * step)
        curvature, run = min(max(curvature, -most), most), (speed + then) / 2 * step
        trace[k, RUN], trace[k, STEERED] = run, curvature
        pose, speed = along_arc(pose, run, run * curvature), then
        along += gear * run * math.cos(turned) / stretch


@inline_kernel
def _projected(
    profile: Floats, sample: int, gear: float, pose: tuple[float, float, float]
) -> tuple[float, float, float, float]:
    """Return a pose's arc length, offset and heading on the arc from a sample nearby, and its lane's stretch.

    A lane on the outside of a bend is longer than the bend itself by that factor.
    """
    ahead, left, turned = relative(pose, (profile[sample, X], profile[sample, Y], profile[sample, YAW]))
    curvature = gear * profile[sample, YAW_PER_METRE] if sample < len(profile) - 2 else 0.0
    stretch = max(1 - curvature * left, _NEAR_THE_CENTRE)
    run = ahead / stretch
    return (
        profile[sample, ARC_LENGTH] + gear * run,
        left - curvature * run * ahead / 2,
        turned - curvature * run,
        stretch,
    )


@leaf_kernel
def time_to_go(driver: Driver, row: Floats, slack: float) -> float:
    """Estimate how long the rest of the segment takes, from a row of a trace."""
    left, offset = row[LEFT_TO_GO], abs(row[OFFSET])
    slanting = min(abs(left), _REJOINING * STEPS * driver.step * driver.cruise)
    too_wide = max(offset - _room(left, _settling_length(driver, 0.0)) - near_enough(driver, slack), 0.0)
    return (abs(left) - slanting + norm(slanting, offset) + _MANOEUVRING * too_wide) / driver.cruise


@inline_kernel
def near_enough(driver: Driver, slack: float) -> float:
    """Return how near the segment's end a rollout must stop. The controller does the rest."""
    return max(driver.width / 4, slack)


@inline_kernel
def _settling_length(driver: Driver, speed: float) -> float:
    seconds = max(_SETTLING_STEPS * driver.step, _SETTLING_SWING * driver.sharpest / driver.curvature_rate)
    return max(_SETTLING_RADII / driver.sharpest, abs(speed) * seconds)


@inline_kernel
def _room(left_to_go: float, settling: float) -> float:
    """Return the widest lane from which the car is back on its segment by the end."""
    return max(left_to_go - _RETURN * settling, 0.0)


@inline_kernel
def _allowed(driver: Driver, profile: Floats, sample: int, along: float, speed: float) -> float:
    """Return the segment's own speed; or the top speed, where nothing but reference_speed holds the car back."""
    run = max(profile[sample + 1, ARC_LENGTH] - along - speed * driver.step, 0.0)
    braking = math.sqrt(profile[sample + 1, ENTRY_SPEED] ** 2 + 2 * driver.planned_braking * run)
    allowed = min(braking, profile[sample, SPEED_LIMIT])
    if allowed < _AT_CRUISE * driver.cruise or driver.top_speed == driver.cruise:
        return allowed
    slowing = (driver.top_speed**2 - driver.cruise**2) / (2 * driver.planned_braking) + speed * driver.step
    later = min(sample_before(profile, along + slowing) + 1, len(profile) - 1)
    return driver.top_speed if profile[later, ENTRY_SPEED] >= _AT_CRUISE * driver.cruise else allowed


@leaf_kernel
def clear_steps(driver: Driver, trace: Floats, obstacles: tuple[Shapes, Shapes], keep: float) -> int:
    """Return how many of a trace's arcs keep clear of what stands."""
    for k in range(len(trace) - 1):
        pose, run = (trace[k, X], trace[k, Y], trace[k, YAW]), trace[k, RUN]
        for some in obstacles:
            if run and free_fraction(driver.body, pose, run, run * trace[k, STEERED], some, keep) < 1:
                return k
    return len(trace) - 1
