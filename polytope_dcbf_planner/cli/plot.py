"""Draw a finished run as a PNG, an SVG or a GIF.

examples:
  dcbf plot out/maze1_lshape --format svg
  dcbf plot out/maze1_lshape --out maze.gif --width 640
  dcbf plot out/maze1_lshape --at 4.5 --out tick.png
"""

import argparse
from pathlib import Path

from polytope_dcbf_planner.cli.terminal import progress_bar, say
from polytope_dcbf_planner.common.errors import InputError

_FORMATS = ("png", "svg", "gif")
_WIDTHS = range(200, 4001)  # pixels; labels do not fit in less, and a GIF of more fills the memory


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the output folder of `dcbf run`")
    parser.add_argument("--format", type=str.lower, choices=_FORMATS, help="default: the ending of --out, or png")
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: a file in DIR")
    parser.add_argument("--width", type=int, metavar="PIXELS", help="of the longer side (default: 1200; a GIF's, 720)")
    parser.add_argument("--at", type=float, metavar="SECONDS", help="show the tick at this time, not the whole drive")


def execute(arguments: argparse.Namespace) -> int:
    from polytope_dcbf_planner.cli.output import staged, writing_to
    from polytope_dcbf_planner.sim.record import read_record
    from polytope_dcbf_planner.viz.animation import write_animation
    from polytope_dcbf_planner.viz.picture import write_picture

    file = _file(arguments)
    animated = file.suffix.lower() == ".gif"
    if arguments.width is not None and arguments.width not in _WIDTHS:
        raise InputError(f"{arguments.width} is out of range; use {_WIDTHS[0]} to {_WIDTHS[-1]}", key="--width")
    size = {"width": arguments.width} if arguments.width else {}
    record = read_record(arguments.folder)
    first, last = record.column("t")[[0, -1]]
    if arguments.at is not None and (animated or not first <= arguments.at <= last):
        raise InputError(f"takes a time from {first:g} to {last:g} s, for a PNG or an SVG", key="--at")
    with staged(file.parent) as stage, writing_to(file):
        if animated:
            with progress_bar(file.name) as show:
                write_animation(record, stage / file.name, on_progress=lambda share: show(share, ""), **size)
        else:
            write_picture(record, stage / file.name, at=arguments.at, **size)
    say(str(file))
    return 0


def _file(arguments: argparse.Namespace) -> Path:
    if arguments.out is None:
        stem = "drive" if arguments.format == "gif" else "snapshots" if arguments.at is None else "tick"
        return arguments.folder / f"{stem}.{arguments.format or 'png'}"
    endings = [f".{name}" for name in ([arguments.format] if arguments.format else _FORMATS)]
    if arguments.out.suffix.lower() not in endings:
        raise InputError(f"{arguments.out} must end in {' or '.join(endings)}", key="--out")
    return arguments.out
