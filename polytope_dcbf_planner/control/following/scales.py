"""The lengths by which a path is fitted and bent. All come from the robot and its speed."""

import math
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.robot import Robot

ROLLING = 1e-9  # m/s; for a car that is not at rest, and so cannot steer first, but whose speed sets no limit

_DETAIL = 0.6  # wheelbases; a car cannot follow anything finer
_SWERVE = 0.7  # of the distance driven while the tyres move the car one body width aside
_LEAD = 4.0  # swerves; that is how long a smoothed change of lane takes
_SLACK = 0.01  # reaches, so that a new curve is not blocked again by rounding
_AT_SPEED = 0.75  # of the distance driven in one step and its lag; with this much room the car need not slow
_COMFORT = 0.15, 0.3  # body widths; the least and the most of that room
_SPACING = 0.2  # wheelbases between nodes
_LOOKOUT = 1.25  # times what it takes to stop twice over and change lane
_LOCK = 0.97  # of max_curvature; the controller has the rest for feedback
_BRAKING = 0.8  # of max_acceleration, as in the pacing


class Scales(NamedTuple):
    """Lengths in metres, but for the last."""

    spacing: float  # between nodes
    detail: float  # all that is finer is smoothed out of a dense path
    swerve: float  # the same for a sparse path or a detour, which are to be taken at speed
    lead: float  # before and after an obstacle, in which to leave the path and to rejoin it
    lookout: float  # how far ahead obstacles are dealt with
    blocked: float  # a curve with less clearance than this is blocked
    keep: float  # the least clearance that a new curve aims for
    comfort: float  # the clearance at which the car need not slow
    preferred: float  # the same, or the owner's preferred_clearance if that is more
    sharpest: float  # 1/m; the most curvature that a curve may have, which leaves some to the controller


class Motion(NamedTuple):
    """How the car comes to the start of a new piece of curve."""

    speed: float = 0.0  # its size alone
    curvature: float = 0.0


def scales_of(robot: Robot, parameters: Parameters) -> Scales:
    cruise, width, radius = (
        min(parameters.reference_speed, robot.max_speed),
        2 * robot.half_width,
        1 / robot.max_curvature,
    )
    detail = _DETAIL * robot.wheelbase
    by_steering = (width * cruise * robot.wheelbase / robot.max_steering_rate) ** (1 / 3)
    swerve = max(detail, _SWERVE * cruise * math.sqrt(width / robot.max_lateral_acceleration), by_steering)
    lead = _LEAD * swerve + robot.reach + radius
    keep = parameters.safety_margin + 2 * parameters.tracking_margin + _SLACK * robot.reach
    at_speed = _AT_SPEED * cruise * (parameters.time_step + parameters.steering_lag)
    comfort = keep + min(max(at_speed, _COMFORT[0] * width), _COMFORT[1] * width)
    return Scales(
        spacing=_SPACING * min(robot.wheelbase, 2 * radius),
        detail=detail,
        swerve=swerve,
        lead=lead,
        lookout=_LOOKOUT * (cruise**2 / robot.max_acceleration + lead),
        blocked=parameters.safety_margin + 0.5 * parameters.tracking_margin,
        keep=keep,
        comfort=comfort,
        preferred=max(comfort, parameters.preferred_clearance),
        sharpest=_LOCK * robot.max_curvature,
    )


def sharpest_at(distances: Floats, speed: float, robot: Robot, scales: Scales) -> Floats:
    """Return the most curvature that the tyres allow at each distance on, if the car brakes from `speed` for it."""
    squares = np.maximum(speed**2 - 2 * _BRAKING * robot.max_acceleration * distances, 1e-12)
    return np.minimum(robot.max_lateral_acceleration / squares, scales.sharpest)
