"""List the shipped scenarios, maps, robots, paths and URDFs.

examples:
  dcbf list
  dcbf list --paths                where each file is, to copy it as a start for your own
"""

import argparse

from polytope_dcbf_planner.cli.terminal import say

_HEADINGS = {
    "scenario": "Scenarios (dcbf run NAME)",
    "map": "Maps (--map NAME)",
    "robot": "Robots (--robot NAME)",
    "path": "Paths (--path NAME)",
    "URDF": "URDFs (dcbf init --urdf NAME)",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--paths", action="store_true", help="show each file's path in place of its description")


def execute(arguments: argparse.Namespace) -> int:
    from polytope_dcbf_planner.files.resources import shipped

    for kind, heading in _HEADINGS.items():
        say(heading)
        for name, file in shipped(kind).items():
            first_comment = file.read_text(encoding="utf-8").partition("\n")[0].strip("#<!-> ")
            say(f"  {name:<20}{file if arguments.paths else first_comment}")
    return 0
