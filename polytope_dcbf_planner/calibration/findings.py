"""What a fit means for the car's owner: parameters with a margin, and what the recording could not show."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from polytope_dcbf_planner.calibration.fit import Fit
from polytope_dcbf_planner.calibration.recording import Recording
from polytope_dcbf_planner.common.arrays import SPEED
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.ros_document import Entry, parameter_text
from polytope_dcbf_planner.files.ros_parameters import parameter_specs
from polytope_dcbf_planner.vehicle.robot import Robot

_HOW_TO_SHOW = {
    "command_delay": "change the commanded speed in sudden steps, several times",
    "speed_lag": "make small steps in speed, and hold each for two seconds",
    "speed_dead_band": "raise the commanded speed from zero over ten seconds, until the car moves off",
    "robot.max_acceleration": "command zero at once from top speed, on the most slippery floor",
    "steering_lag": "flick the steering by small steps while at speed",
    "steering_gain": "drive curves to both sides",
    "steering_offset": "drive straight, and curves to both sides, for longer",
    "robot.max_steering_rate": "swing the steering from lock to lock at once, while at speed",
}
_GAINS = 0.3, 3.0  # the range of steering_gain; a car outside it is described wrongly
_BASE_MARGIN, _MARGIN_PER_WHEELBASE = 0.01, 0.01  # m, and a share: for errors in measuring the body
_STEERING_ERRORS = 0.005, 0.1  # rad; no linkage is better than the first, and beyond the second no car passes a door
_TIMING_ERRORS = 0.01, 1.0  # s; no computer is more punctual than the first
_DECIMALS = 4  # finer than any fit is sure of
_BAND_STEP = 0.001  # m/s; the dead band is rounded up to this, so that the least command still moves the car
_NO_NOISE = 1e-4  # m; no localizer is this steady
_SPEED_MISFIT = 0.06  # of the speed; a car with tyre slip and friction leaves under a third of this unexplained
_STEERING_MISFIT = 0.025  # rad; likewise
_OTHER_SCALE = 0.04  # share by which the measured speed must differ, on the whole, for its scale to be blamed
_SOURCES = {
    **dict.fromkeys(("position_noise", "yaw_noise", "heading_error"), "from the noise of the recorded poses"),
    "safety_margin": "covers the noise of the recorded poses, and is no less than it was",
}
_PERFECT = {"steering_gain": 1.0, "steering_offset": 0.0}


def parameters_of(fit: Fit, robot: Robot, least_margin: float) -> dict[str, Any]:
    """Return the fitted parameters. Steering that was not shown is left for the planners to learn.

    The margin is never lowered, since its owner may have set it for errors that this recording does not have.
    """
    values = {name: value if shown else _PERFECT.get(name, value) for name, (value, shown) in fit.figures.items()}
    gain = values["steering_gain"]
    if not _GAINS[0] <= gain <= _GAINS[1]:
        mend = "its steering's sign is reversed" if gain < 0 else "check robot.wheelbase"
        raise InputError(f"the car turns {gain:.2g} times as much as it is told to; {mend}")
    for_the_body = _BASE_MARGIN + _MARGIN_PER_WHEELBASE * robot.wheelbase
    values |= {
        "position_noise": fit.position_noise,
        "yaw_noise": fit.yaw_noise,
        "safety_margin": max(for_the_body + 2 * fit.position_noise + fit.yaw_noise * robot.reach / 2, least_margin),
        "heading_error": fit.yaw_noise / 2,
        "steering_error": np.clip(2 * fit.steering_error, *_STEERING_ERRORS),
        "timing_error": np.clip(2 * fit.timing_error, *_TIMING_ERRORS),
        "speed_dead_band": math.ceil(round(values["speed_dead_band"] / _BAND_STEP, _DECIMALS - 1)) * _BAND_STEP,
    }
    return {name: round(float(value), _DECIMALS) + 0.0 for name, value in values.items()}


def misfits_of(fit: Fit, recording: Recording) -> list[str]:
    """Return each way in which the car does not move as any setting of the model would."""
    misfits, measured = [], recording.states[:, SPEED]
    if fit.speed_error > _SPEED_MISFIT:
        sent, speeds, _ = recording.commands.T
        scale = np.abs(measured).sum() / np.abs(np.interp(recording.times, sent, speeds, left=0.0)).sum()
        cause = "Check that these commands are the ones that reach the base, and that the wheels do not slip."
        if abs(scale - 1) > _OTHER_SCALE:
            cause = (
                f"The car goes about {scale:.0%} as fast as it is told to. Check the base's speed gain and its limits."
            )
        misfits.append(f"The model does not fit the speed: {fit.speed_error:.0%} of it is unexplained. {cause}")
    if fit.steering_error > _STEERING_MISFIT:
        misfits.append(
            f"The model does not fit the steering: {fit.steering_error:.3f} rad of it is unexplained. "
            "Check robot.max_steering, and look for play in the linkage, for skids, and for jumps of the pose."
        )
    return misfits


def gaps_in(fit: Fit, recording: Recording, given: Mapping[str, Any]) -> list[str]:
    """Return what the recording could not show, each with how to drive for it."""
    gaps = [f"{name} was not shown: {_HOW_TO_SHOW[name]}." for name, figure in fit.figures.items() if not figure.shown]
    if "command_timeout" not in given:
        gaps.append("command_timeout is never shown: stop the commands, and time how long the car drives on.")
    if recording.speed_window:
        gaps.append("The speed was found from the poses, since they have no twist that agrees with them.")
    if fit.position_noise < _NO_NOISE:
        gaps.append(
            "This odometry has no noise, as if counted from the wheels or the commands, so it hides their errors: "
            "record the localized pose, or add three times its error to safety_margin."
        )
    return gaps


def parameter_file(fit: Fit, values: Mapping[str, Any], given: Mapping[str, Entry], notes: list[str]) -> str:
    """Return the robot's own parameters with the fitted ones in their place."""
    entries = dict(given)
    for name, value in values.items():
        source = "fitted" if name in fit.figures else _SOURCES.get(name, "covers what the fit leaves unexplained")
        entries[name] = Entry(
            name,
            value,
            "uncertain: the recording does not show it"
            if name in fit.figures and not fit.figures[name].shown
            else source,
        )
    ordered = [entries[name] for name in parameter_specs() if name in entries]
    return parameter_text(ordered, ["Written by `dcbf calibrate`. The footprint is about the base frame.", *notes])
