"""A picture of how well a fit matches its recording."""

from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from polytope_dcbf_planner.calibration.fit import Fit
from polytope_dcbf_planner.calibration.recording import Recording
from polytope_dcbf_planner.vehicle.robot import Robot

_SMOOTHING = 0.4  # s over which the yaw rate is measured, since the heading is noisy


def write_plot(fit: Fit, recording: Recording, robot: Robot, file: Path) -> None:
    (sent, speeds, steerings), times, (_, _, yaws, measured) = recording.commands.T, recording.times, recording.states.T
    yaw_rates = (
        np.interp(times + _SMOOTHING / 2, times, yaws) - np.interp(times - _SMOOTHING / 2, times, yaws)
    ) / _SMOOTHING
    with matplotlib.style.context("default"):
        figure = Figure((11, 8), layout="constrained")
        speed, speed_error, turn, turn_error = figure.subplots(4, sharex=True, height_ratios=[3, 1, 3, 1])
        for axes, label, commanded, seen, fitted in (
            (speed, "speed [m/s]", speeds, measured, fit.speeds),
            (turn, "yaw rate [rad/s]", speeds * np.tan(steerings) / robot.wheelbase, yaw_rates, fit.yaw_rates),
        ):
            axes.step(sent, commanded, where="post", color="0.6", linewidth=0.8, label="commanded")
            axes.plot(times, seen, ".", markersize=3, label="measured")
            axes.plot(times, fitted, linewidth=1, label="fitted")
            axes.set_ylabel(label)
        speed_error.plot(times, fit.speeds - measured, linewidth=0.7)
        turn_error.plot(times, fit.heading_errors, linewidth=0.7)
        speed_error.set_ylabel("error [m/s]")
        turn_error.set(xlabel="time [s]", ylabel="heading\nerror [rad]")
        speed.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
        figure.savefig(file, dpi=110)
