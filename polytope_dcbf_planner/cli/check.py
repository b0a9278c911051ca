"""Say what scenario, map, robot, parameter or path files hold.

examples:
  dcbf check office.yaml           the map's size, its cells, and where it lies
  dcbf check tasks/*.yaml

exit status: 0 all are good, 2 one is not
"""

import argparse
from pathlib import Path

from polytope_dcbf_planner.cli.terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", type=Path, nargs="+", metavar="FILE", help="a scenario, a map, a robot, ROS parameters or a path's CSV"
    )


def execute(arguments: argparse.Namespace) -> int:
    from polytope_dcbf_planner.files.description import describe_file

    for file in arguments.files:
        lines = describe_file(file)
        say(str(file))
        for line in lines:
            say(f"  {line}")
    return 0
