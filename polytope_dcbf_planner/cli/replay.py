"""Run the real planner beside a recording, and report what is wrong with the robot's set-up.

It needs no ROS, and sends no command to anything.

examples:
  dcbf replay my_bag --params my_car.yaml
  dcbf replay drive.bag --params my_car.yaml --set scan_topic=/front/scan

exit status: 0 nothing is wrong, 1 there are findings, 2 bad input
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from polytope_dcbf_planner.cli.compiling import compile_once
from polytope_dcbf_planner.cli.options import add_pairs, pairs_in
from polytope_dcbf_planner.cli.terminal import progress_bar, say, say_wrapped

if TYPE_CHECKING:
    from polytope_dcbf_planner.replay.inspection import Inspection

_PAGE, _REPORT = "replay.html", "report.json"
_STOPS_SHOWN = 5  # the longest; the page lists them all


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG", help="a ROS 2 bag's folder, or a ROS 1 .bag file")
    parser.add_argument("--params", type=Path, required=True, metavar="FILE", help="the robot's parameter file")
    add_pairs(parser, "--set", "try another value of a parameter")
    parser.add_argument("--out", type=Path, default=Path("out/replay"), metavar="DIR", help="default: out/replay")


def execute(arguments: argparse.Namespace) -> int:
    from polytope_dcbf_planner.cli.output import staged, writing_to
    from polytope_dcbf_planner.files.bag_file import Bag
    from polytope_dcbf_planner.files.document import blaming
    from polytope_dcbf_planner.files.ros_parameters import parameters_in, read_configuration, read_parameters

    with blaming(source="--set"):
        changes = read_parameters(pairs_in(arguments.set, ""))
    with blaming(source=arguments.params):
        given = read_parameters(parameters_in(arguments.params)) | changes
        read_configuration(given)
    bag = Bag(arguments.bag)
    with staged(arguments.out) as stage:
        compile_once()
        from polytope_dcbf_planner.replay.inspection import inspect
        from polytope_dcbf_planner.replay.page import write_page, write_report

        with progress_bar(arguments.bag.name) as show:
            found = inspect(bag, given, show)
        with writing_to(arguments.out):
            write_page(found, stage / _PAGE)
            write_report(found, stage / _REPORT)
    _report(found)
    say(f"wrote {arguments.out / _PAGE} and {arguments.out / _REPORT}")
    return 1 if found.findings else 0


def _report(found: Inspection) -> None:
    from polytope_dcbf_planner.replay.page import headline_of

    say(headline_of(found))
    for finding in found.findings:
        say("")
        say_wrapped(f"{finding.name}: {finding.evidence}")
        say_wrapped(f"mend: {finding.mend}", "  ")
    say("")
    for start, end, cause in sorted(sorted(found.stops, key=lambda stop: stop.start - stop.end)[:_STOPS_SHOWN]):
        say_wrapped(f"would stop from {start:.1f} to {end:.1f} s: {cause}")
    if len(found.stops) > _STOPS_SHOWN:
        say(f"Those are the {_STOPS_SHOWN} longest stops. The page lists them all.")
    for line in found.notes:
        say_wrapped(f"note: {line}")
