"""Fit a car's delay, lags, dead band, braking and steering to a recording, and write its parameter file.

examples:
  dcbf calibrate my_bag --robot my_car.yaml
  dcbf calibrate my_bag --robot race_car --command-topic /drive --odom-topic /odom

exit status: 0 fitted, 2 bad input
"""

import argparse
from pathlib import Path

from polytope_dcbf_planner.cli.terminal import say
from polytope_dcbf_planner.common.errors import InputError

_PARAMETERS, _PLOT = "params.yaml", "fit.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG", help="a rosbag2 of commands and odometry")
    parser.add_argument(
        "--robot", required=True, metavar="FILE", help="its body, wheelbase and limits, as in `dcbf run`"
    )
    parser.add_argument("--command-topic", default="", metavar="NAME", help="if the bag has several")
    parser.add_argument("--odom-topic", default="", metavar="NAME", help="likewise")
    parser.add_argument(
        "--out", type=Path, default=Path("out/calibration"), metavar="DIR", help="default: out/calibration"
    )


def execute(arguments: argparse.Namespace) -> int:
    from polytope_dcbf_planner.calibration.findings import gaps_in, parameter_file, parameters_of
    from polytope_dcbf_planner.calibration.fit import fit
    from polytope_dcbf_planner.calibration.plot import write_plot
    from polytope_dcbf_planner.calibration.recording import read_recording
    from polytope_dcbf_planner.cli.output import staged, writing_to
    from polytope_dcbf_planner.files.resources import locate
    from polytope_dcbf_planner.files.robot_file import load_robot

    robot = load_robot(locate("robot", arguments.robot))
    if not robot.is_bicycle:
        raise InputError("only the bicycle can be calibrated", key="--robot")
    recording = read_recording(arguments.bag, robot, arguments.command_topic, arguments.odom_topic)
    found = fit(recording, robot)
    values, gaps = parameters_of(found, recording, robot), gaps_in(found)
    with staged(arguments.out) as stage, writing_to(arguments.out):
        (stage / _PARAMETERS).write_text(parameter_file(values, robot, gaps), encoding="utf-8")
        write_plot(found, recording, robot, stage / _PLOT)
    for name, value in values.items():
        say(f"{name:<24}{value}{'  (uncertain)' if name in found.figures and not found.figures[name].shown else ''}")
    for line in ["", *gaps, "", f"in {arguments.out}: {_PARAMETERS}, {_PLOT}"]:
        say(line)
    return 0
