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
_PERFECT = {"steering_gain": 1.0, "steering_offset": 0.0}


def parameters_of(fit: Fit, recording: Recording, robot: Robot) -> dict[str, Any]:
    """Return the planners' parameters. Steering that was not shown is left for them to learn."""
    values = {name: value if shown else _PERFECT.get(name, value) for name, (value, shown) in fit.figures.items()}
    if not 0.3 <= values["steering_gain"] <= 3:
        mend = "its steering's sign is reversed" if values["steering_gain"] < 0 else "check robot.wheelbase"
        raise InputError(f"the car turns {values['steering_gain']:.2g} times as much as it is told to; {mend}")
    periods = np.diff(recording.commands[:, 0])
    period, jitter = float(np.median(periods)), float(np.ptp(np.percentile(periods, [10, 90])))
    values |= {
        "control_period": min(max(period, 0.02), 0.1),
        "position_noise": fit.position_noise,
        "yaw_noise": fit.yaw_noise,
        "safety_margin": 0.01 * (1 + robot.wheelbase) + 2 * fit.position_noise + fit.yaw_noise * robot.reach / 2,
        "heading_error": fit.yaw_noise / 2,
        "steering_error": min(max(2 * fit.steering_error, 0.005), 0.1),
        "timing_error": min(max(2 * fit.timing_error, jitter, 0.01), 1.0),
    }
    rounded = {name: round(float(value), 4) for name, value in values.items()}
    rounded["speed_dead_band"] = math.ceil(values["speed_dead_band"] * 1e3 - 1e-3) / 1e3
    return rounded | {"command_type": recording.command_type}


def parameter_file(values: dict[str, Any], robot: Robot, gaps: list[str]) -> str:
    own = {name: value for name, value in robot_values(robot, 0.0).items() if name in _robot_keys(robot)}
    own["max_acceleration"] = values["robot.max_acceleration"]
    rest = {name: value for name, value in values.items() if not name.startswith("robot.")}
    notes = ["Fitted by `dcbf calibrate`. The footprint is about the rear axle. Add the topics and frames.", *gaps]
    body = yaml.safe_dump({"/**": {"ros__parameters": {"robot": own, **rest}}}, sort_keys=False, width=2**30)
    return "".join(f"# {note}\n" for note in notes) + body


def gaps_in(fit: Fit) -> list[str]:
    """Return what the recording could not show, each with how to drive for it."""
    gaps = [f"{name} was not shown: {_HOW_TO_SHOW[name]}." for name, figure in fit.figures.items() if not figure.shown]
    gaps.append("command_timeout is never shown: stop the commands, and time how long the car drives on.")
    if fit.position_noise < 1e-4:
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
