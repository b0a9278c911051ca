"""Write a robot's parameter file from its URDF, and from Nav2's and ros2_control's files.

examples:
  dcbf init --urdf car.urdf.xacro --set robot.max_speed=1 robot.max_acceleration=2 --out my_car.yaml
  dcbf init --urdf car.urdf --nav2 nav2_params.yaml --controllers controllers.yaml --out my_car.yaml

exit status: 0 written, 2 a figure is missing or contradictory, or other bad input
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from polytope_dcbf_planner.cli.options import add_pairs, pairs_in
from polytope_dcbf_planner.cli.terminal import note, say, say_wrapped
from polytope_dcbf_planner.common.errors import InputError

if TYPE_CHECKING:
    from polytope_dcbf_planner.importing.draft import Draft, Problem

_HEADING = "Written by `dcbf init`. Each comment says where the value below it came from."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--urdf", type=Path, metavar="FILE", help="a URDF or a xacro file, or a shipped name")
    parser.add_argument("--nav2", type=Path, metavar="FILE", help="Nav2's parameter file")
    parser.add_argument("--controllers", type=Path, metavar="FILE", help="ros2_control's parameter file")
    add_pairs(parser, "--set", "supply or replace a parameter, such as robot.max_speed")
    add_pairs(parser, "--arg", "an argument of the xacro file")
    add_pairs(parser, "--package", "where a ROS package is, if it is not found", "NAME=FOLDER")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the parameter file to write")


def execute(arguments: argparse.Namespace) -> int:
    from polytope_dcbf_planner.files.document import blaming
    from polytope_dcbf_planner.files.resources import locate
    from polytope_dcbf_planner.files.ros_parameters import read_parameters
    from polytope_dcbf_planner.importing.draft import draft_of
    from polytope_dcbf_planner.importing.evidence import Evidence
    from polytope_dcbf_planner.importing.from_controllers import evidence_of_controllers
    from polytope_dcbf_planner.importing.from_nav2 import evidence_of_nav2
    from polytope_dcbf_planner.importing.urdf import load_description

    inputs = filter(None, (arguments.urdf, arguments.nav2, arguments.controllers))
    if arguments.out.resolve() in [file.resolve() for file in inputs] or arguments.out.is_dir():
        raise InputError(f"{arguments.out} is an input or a folder; name a new file", key="--out")
    settings = pairs_in(arguments.set, "--set")
    with blaming(source="--set"):
        given = read_parameters(settings)
    folders = {name: Path(folder).expanduser() for name, folder in pairs_in(arguments.package, "--package").items()}
    urdf = arguments.urdf and locate("URDF", arguments.urdf)
    sources = (
        load_description(urdf, pairs_in(arguments.arg, "--arg"), folders) if urdf else None,
        evidence_of_controllers(arguments.controllers) if arguments.controllers else Evidence(),
        evidence_of_nav2(arguments.nav2) if arguments.nav2 else Evidence(),
    )
    draft = draft_of(*sources, given)
    while draft.problems and sys.stdin and sys.stdin.isatty() and (answer := _asked(draft.problems[0])):
        draft = draft_of(*sources, given := given | answer)
    if draft.problems:
        for problem in draft.problems:
            note(f"{problem.name} {problem.cause}")
        mends = " ".join(f"--set {problem.name}={problem.form}" for problem in draft.problems)
        raise InputError(f"nothing was written; add {mends}")
    _write(draft, arguments.out)
    return 0


def _asked(problem: Problem) -> dict[str, Any]:
    """Ask until the answer is usable. No answer gives up."""
    from polytope_dcbf_planner.files.ros_parameters import read_parameters

    note(f"{problem.name} {problem.cause}")
    while True:
        print(f"  {problem.name}, as {problem.form} (Enter gives up): ", end="", file=sys.stderr, flush=True)
        if not (answer := sys.stdin.readline().strip().strip("\"'")):
            return {}
        try:
            return read_parameters({problem.name: answer})
        except InputError as error:
            note(str(error))


def _write(draft: Draft, file: Path) -> None:
    from polytope_dcbf_planner.cli.output import kept_aside, staged, writing_to
    from polytope_dcbf_planner.files.ros_document import parameter_text
    from polytope_dcbf_planner.importing.drawing import write_drawing

    text, picture = parameter_text(draft.entries.values(), [_HEADING, *draft.notes]), f"{file.stem}.footprint.png"
    with staged(file.parent) as stage, writing_to(file):
        (stage / file.name).write_text(text, encoding="utf-8")
        write_drawing(draft, stage / picture)
        earlier = kept_aside(file, text)
    for name, value in draft.values.items():
        say(f"{name:<26}{_shown(value) if name == 'robot.footprint' else value}")
    say("")
    for line in draft.notes:
        say_wrapped(f"note: {line}")
    say(f"wrote {file} and {file.with_name(picture)}" + (f"; the earlier file is now {earlier}" if earlier else ""))


def _shown(footprint: list[tuple[float, float]]) -> str:
    length, width = (max(values) - min(values) for values in zip(*footprint, strict=True))
    return f"{length:.3f} m by {width:.3f} m, with {len(footprint)} corners"
