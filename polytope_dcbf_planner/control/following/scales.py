"""The lengths by which a path is fitted and bent. All come from the robot and its speed."""

import math
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.robot import Robot


class Scales(NamedTuple):
    spacing: float  # between nodes
    detail: float  # all that is finer is smoothed out of a dense path
    swerve: float  # the same for a sparse path or a detour, which are to be taken at speed
    lead: float  # before and after an obstacle, in which to leave the path and to rejoin it
    lookout: float  # how far ahead obstacles are dealt with
    blocked: float  # a curve with less clearance than this is blocked
    keep: float  # the least clearance that a new curve aims for
    comfort: float  # the clearance at which the car need not slow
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
    detail = 0.6 * robot.wheelbase
    by_steering = (width * cruise * robot.wheelbase / robot.max_steering_rate) ** (1 / 3)
    swerve = max(detail, 0.7 * cruise * math.sqrt(width / robot.max_lateral_acceleration), by_steering)
    lead = 4 * swerve + robot.reach + radius
    keep = parameters.safety_margin + 2 * parameters.tracking_margin + 0.01 * robot.reach
    at_speed = 0.75 * cruise * (parameters.time_step + parameters.steering_lag)
    return Scales(
        spacing=0.2 * min(robot.wheelbase, 2 * radius),
        detail=detail,
        swerve=swerve,
        lead=lead,
        lookout=1.25 * (cruise**2 / robot.max_acceleration + lead),
        blocked=parameters.safety_margin + 0.5 * parameters.tracking_margin,
        keep=keep,
        comfort=keep + min(max(at_speed, 0.15 * width), 0.3 * width),
        sharpest=0.97 * robot.max_curvature,
    )


def sharpest_at(distances: Floats, speed: float, robot: Robot, scales: Scales) -> Floats:
    """Return the most curvature that the tyres allow at each distance on, if the car brakes from `speed` for it."""
    squares = np.maximum(speed**2 - 1.6 * robot.max_acceleration * distances, 1e-12)
    return np.minimum(robot.max_lateral_acceleration / squares, scales.sharpest)
