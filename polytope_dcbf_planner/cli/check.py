"""Say what scenario, map, robot, parameter, path or URDF files hold.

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
        "files",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="a scenario, a map, a robot, ROS parameters, a path's CSV or a URDF",
    )


def execute(arguments: argparse.Namespace) -> int:
    from polytope_dcbf_planner.files.description import describe_file

    for file in arguments.files:
        lines = _describe_urdf(file) if file.suffix.lower() in (".urdf", ".xacro") else describe_file(file)
        say(str(file))
        for line in lines:
            say(f"  {line}")
    return 0


def _describe_urdf(file: Path) -> list[str]:
    from polytope_dcbf_planner.importing.from_urdf import Survey, usual_base_frame
    from polytope_dcbf_planner.importing.urdf import load_description

    description = load_description(file, {}, {})
    return Survey(description, usual_base_frame(description)).summary()
