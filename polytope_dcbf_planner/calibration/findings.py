"""What a fit means for the car's owner: a parameter file with a margin, and what the recording could not show."""

import math
from typing import Any

import numpy as np
import yaml

from polytope_dcbf_planner.calibration.fit import Fit
from polytope_dcbf_planner.calibration.recording import Recording
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.ros_parameters import robot_values
from polytope_dcbf_planner.vehicle.robot import Robot

_HOW_TO_SHOW = {
    "command_delay": "change the commanded speed in sudden steps, several times",
    "speed_lag": "make small steps in speed, and hold each for two seconds",
    "speed_dead_band": "raise the commanded speed from zero over ten seconds, until the car moves off",
    "robot.max_acceleration": "command zero at once from top speed, on the most slippery floor",
    "steering_lag": "flick the steering by small steps while at speed",
    "steering_gain": "drive curves to both sides",
    "steering_offset": "drive straight, and curves to both sides, for longer",
}
_GAINS = 0.3, 3.0  # the range of steering_gain; a car outside it is described wrongly
_PERIODS = 0.02, 0.1  # s; the control periods that suit a car
_JITTER_PERCENTILES = 10, 90  # of the commands' periods, which leaves out the pauses
_BASE_MARGIN, _MARGIN_PER_WHEELBASE = 0.01, 0.01  # m, and a share: for errors in measuring the body
_STEERING_ERRORS = 0.005, 0.1  # rad; no linkage is better than the first, and beyond the second no car passes a door
_TIMING_ERRORS = 0.01, 1.0  # s; no computer is more punctual than the first
_DECIMALS = 4  # finer than any fit is sure of
_BAND_STEP = 0.001  # m/s; the dead band is rounded up to this, so that the least command still moves the car
_NO_NOISE = 1e-4  # m; no localizer is this steady
_PERFECT = {"steering_gain": 1.0, "steering_offset": 0.0}


def parameters_of(fit: Fit, recording: Recording, robot: Robot) -> dict[str, Any]:
    """Return the planners' parameters. Steering that was not shown is left for them to learn."""
    values = {name: value if shown else _PERFECT.get(name, value) for name, (value, shown) in fit.figures.items()}
    if not _GAINS[0] <= values["steering_gain"] <= _GAINS[1]:
        mend = "its steering's sign is reversed" if values["steering_gain"] < 0 else "check robot.wheelbase"
        raise InputError(f"the car turns {values['steering_gain']:.2g} times as much as it is told to; {mend}")
    periods = np.diff(recording.commands[:, 0])
    period, jitter = float(np.median(periods)), float(np.ptp(np.percentile(periods, _JITTER_PERCENTILES)))
    values |= {
        "control_period": np.clip(period, *_PERIODS),
        "position_noise": fit.position_noise,
        "yaw_noise": fit.yaw_noise,
        "safety_margin": _BASE_MARGIN
        + _MARGIN_PER_WHEELBASE * robot.wheelbase
        + 2 * fit.position_noise
        + fit.yaw_noise * robot.reach / 2,
        "heading_error": fit.yaw_noise / 2,
        "steering_error": np.clip(2 * fit.steering_error, *_STEERING_ERRORS),
        "timing_error": np.clip(max(2 * fit.timing_error, jitter), *_TIMING_ERRORS),
    }
    rounded = {name: round(float(value), _DECIMALS) for name, value in values.items()}
    rounded["speed_dead_band"] = round(
        math.ceil(round(values["speed_dead_band"] / _BAND_STEP, 3)) * _BAND_STEP, _DECIMALS
    )
    return rounded | {"command_type": recording.command_type}


def parameter_file(values: dict[str, Any], robot: Robot, gaps: list[str]) -> str:
    own = {name: value for name, value in robot_values(robot, 0.0).items() if name in _robot_keys(robot)}
    own["max_acceleration"] = values["robot.max_acceleration"]
    rest = {name: value for name, value in values.items() if not name.startswith("robot.")}
    notes = ["Fitted by `dcbf calibrate`. The footprint is about the rear axle. Add the topics and frames.", *gaps]
    body = yaml.safe_dump({"/**": {"ros__parameters": {"robot": own, **rest}}}, sort_keys=False, width=math.inf)
    return "".join(f"# {note}\n" for note in notes) + body


def gaps_in(fit: Fit) -> list[str]:
    """Return what the recording could not show, each with how to drive for it."""
    gaps = [f"{name} was not shown: {_HOW_TO_SHOW[name]}." for name, figure in fit.figures.items() if not figure.shown]
    gaps.append("command_timeout is never shown: stop the commands, and time how long the car drives on.")
    if fit.position_noise < _NO_NOISE:
        gaps.append(
            "This odometry has no noise, as if counted from the wheels or the commands, so it hides their errors: "
            "record the localized pose as Odometry, or add three times its error to safety_margin."
        )
    return gaps


def _robot_keys(robot: Robot) -> set[str]:
    """Return the keys worth writing: a default that follows max_acceleration must follow the fitted one."""
    keys = {"footprint", "wheelbase", "max_steering", "max_acceleration", "max_speed", "max_reverse_speed"}
    keys |= {"max_steering_rate"} if robot.max_steering_rate < math.inf else set()
    return keys | ({"max_lateral_acceleration"} if robot.max_lateral_acceleration != robot.max_acceleration else set())
