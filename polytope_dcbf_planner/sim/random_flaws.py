"""Seeded random tasks for a car with random flaws in its motor, steering, odometry and lidar."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from polytope_dcbf_planner.common.settings import build
from polytope_dcbf_planner.files.scenario import Scenario, told_of
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.parameters.plant import PlantParameters
from polytope_dcbf_planner.sim.random_tasks import Dice, random_task

_PRESENT = 0.6  # how often each flaw is
_PERIOD = 0.05  # s; 20 Hz, as on most small cars
_BASE_MARGIN = 0.03  # wheelbases, with no noise at all
_DEVIATIONS = 3  # of the odometry's noise, that the margin covers
_GOAL_TOLERANCE, _GOAL_DEVIATIONS = 0.15, 10  # wheelbases, or standard deviations of the position if that is more
_GOAL_YAW_TOLERANCE = 0.12  # rad; several times the worst noise on the heading
_WITH_LIDAR = 0.4  # the share of the cars
_BEAM_COUNTS = 360, 450, 1080  # of common lidars


def random_flawed_task(seed: int) -> Scenario:
    """Return a random task with room for the margin that its flaws call for. Lengths shrink for a small car."""
    dice, robot = np.random.default_rng([seed, 1]), random_task(seed).robot
    flaws = _flaws(dice, robot.wheelbase, robot.max_speed, robot.max_reverse_speed)
    plant = build(PlantParameters, flaws, robot=robot)
    swing = (plant.yaw_noise + _DEVIATIONS * plant.heading_wobble) * robot.reach
    margin = _BASE_MARGIN * robot.wheelbase + _DEVIATIONS * plant.position_noise + swing
    tolerance = max(_GOAL_TOLERANCE * robot.wheelbase, _GOAL_DEVIATIONS * plant.position_noise)
    given = {
        "control_period": _PERIOD,
        "safety_margin": margin,
        "goal_tolerance.position": tolerance,
        "goal_tolerance.yaw": _GOAL_YAW_TOLERANCE,
    }
    given |= told_of(plant)
    parameters = Parameters.create(robot, given)
    blur = parameters.scan_resolution + plant.position_noise + 2 * plant.lidar_noise  # of what a lidar shows
    spare = margin + 2 * parameters.tracking_margin + (blur if plant.lidar else 0.0)
    lock = min(plant.steering_gain - abs(plant.steering_offset) / robot.max_steering, 1.0)
    task = random_task(seed, spare / robot.wheelbase, lock)
    return replace(task, name=f"random_flaws_{seed}", plant=plant, parameters=parameters, given=given)


def _flaws(dice: Dice, wheelbase: float, speed: float, reverse_speed: float) -> dict[str, Any]:
    """Each range runs from a perfect car to about the worst that people drive, in the parameter's own unit."""
    ranges = {
        "command_delay": (0.0, 0.05),
        "steering_lag": (0.0, 0.08),
        "speed_lag": (0.0, 0.3),
        "speed_dead_band": (0.0, min(0.25, 0.125 * speed, 0.5 * (reverse_speed or speed))),
        "position_noise": (0.0, min(0.01, 0.04 * wheelbase)),
        "yaw_noise": (0.0, 0.02),
        "steering_gain": (0.85, 1.15),
        "steering_offset": (-0.04, 0.04),
        "odometry_drift": (-0.1, 0.1),
        "lidar_fov": (1.5 * math.pi, math.tau),
        "lidar_sweep_time": (0.0, 0.1),
        "lidar_dropout": (0.0, 0.8),
        "lidar_noise": (0.0, min(0.02, 0.06 * wheelbase)),
        "lidar_veiling": (0.0, 0.5),
        "lidar_specks": (0.0, 0.003),
        "heading_wobble": (0.0, 0.015),
        "odometry_delay": (0.0, 0.2),
    }
    flaws: dict[str, Any] = {name: dice.uniform(*span) for name, span in ranges.items() if dice.random() < _PRESENT}
    lidar = {"lidar": bool(dice.random() < _WITH_LIDAR), "lidar_beams": int(dice.choice(_BEAM_COUNTS))}
    return (
        flaws | lidar | {"lidar_no_return": str(dice.choice(["inf", "nan", "zero"])), "seed": int(dice.integers(1000))}
    )
