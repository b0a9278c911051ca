"""Fit a car's delay, lags, dead band, braking and steering to a recording, and write its parameter file.

examples:
  dcbf calibrate my_bag --robot my_car.yaml
  dcbf calibrate my_bag --robot race_car --command-topic /drive --odom-topic /odom

exit status: 0 fitted, 1 the model does not fit this car, 2 bad input
"""

import argparse
from pathlib import Path

from polytope_dcbf_planner.cli.terminal import say, say_wrapped
from polytope_dcbf_planner.common.errors import InputError

_PARAMETERS, _PLOT = "params.yaml", "fit.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG", help="a ROS 1 or ROS 2 bag of commands and poses")
    parser.add_argument(
        "--robot", required=True, metavar="FILE", help="its parameter file, a robot file, or a shipped name"
    )
    parser.add_argument("--command-topic", default="", metavar="NAME", help="if the bag has several")
    parser.add_argument("--odom-topic", default="", metavar="NAME", help="the same for odometry or poses")
    parser.add_argument(
        "--out", type=Path, default=Path("out/calibration"), metavar="DIR", help="default: out/calibration"
    )


def execute(arguments: argparse.Namespace) -> int:
    from polytope_dcbf_planner.calibration.findings import gaps_in, misfits_of, parameter_file, parameters_of
    from polytope_dcbf_planner.calibration.fit import fit
    from polytope_dcbf_planner.calibration.plot import write_plot
    from polytope_dcbf_planner.calibration.recording import Topics, read_recording
    from polytope_dcbf_planner.calibration.robot_parameters import parameters_given
    from polytope_dcbf_planner.cli.output import kept_aside, staged, writing_to
    from polytope_dcbf_planner.files.document import blaming
    from polytope_dcbf_planner.files.resources import locate
    from polytope_dcbf_planner.files.robot_file import load_robot
    from polytope_dcbf_planner.files.ros_document import Entry

    file = locate("robot", arguments.robot)
    robot, given = load_robot(file), parameters_given(file)
    if not robot.is_bicycle:
        raise InputError("only the bicycle can be calibrated", key="--robot")
    usual = [given[name] for name in ("command_topic", "odom_topic") if name in given]
    topics = Topics(arguments.command_topic, arguments.odom_topic, usual)
    recording = read_recording(arguments.bag, robot, topics, given.get("base_offset", 0.0))
    with blaming(source=arguments.bag):
        found = fit(recording, robot)
    values, misfits = parameters_of(found, robot, given.get("safety_margin", 0.0)), misfits_of(found, recording)
    notes = misfits or gaps_in(found, recording, given)  # a bad fit leaves figures uncertain however well one drives
    kept = {"command_type": Entry("command_type", recording.command_type, "the type of the recorded commands")}
    kept |= {name: Entry(name, value, f"from {file.name}") for name, value in given.items()}
    text = parameter_file(found, values, kept, notes)
    with staged(arguments.out) as stage, writing_to(arguments.out):
        (stage / _PARAMETERS).write_text(text, encoding="utf-8")
        write_plot(found, recording, robot, stage / _PLOT)
        earlier = kept_aside(arguments.out / _PARAMETERS, text)
    for name, value in values.items():
        say(f"{name:<26}{value}{'  (uncertain)' if name in found.figures and not found.figures[name].shown else ''}")
    say("")
    for line in notes:
        say_wrapped(line)
    say(
        f"wrote {arguments.out / _PARAMETERS} and {arguments.out / _PLOT}"
        + (f"; the earlier file is now {earlier}" if earlier else "")
    )
    return 1 if misfits else 0
