"""Drive a car-like robot of any shape through tight spaces, with NMPC-DCBF.

examples:
  dcbf list                        the shipped scenarios, maps and robots
  dcbf run maze1_lshape            drive one of the paper's mazes
  dcbf run --map office --robot race_car --start 1.5 1.5 0 --goal 14 8.5 0
  dcbf plot out/maze1_lshape --format gif
  dcbf init --urdf car.urdf --out my_car.yaml
  dcbf replay my_bag --params my_car.yaml
  dcbf run --help                  more on one command
"""

import argparse
import gc
import logging
import os
import re
import sys
from collections.abc import Sequence

from polytope_dcbf_planner import __version__
from polytope_dcbf_planner.cli import bench, calibrate, check, compiling, init, listing, plot, replay, run
from polytope_dcbf_planner.cli.terminal import note
from polytope_dcbf_planner.common.errors import InputError

# Each has `add_arguments` and `execute`; its docstring is its help. They import what is slow only to execute.
_COMMANDS = {
    "run": run,
    "plot": plot,
    "check": check,
    "init": init,
    "calibrate": calibrate,
    "replay": replay,
    "bench": bench,
    "list": listing,
    "compile": compiling,
}
_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130
_OBJECTS_PER_COLLECTION = 50_000  # loading Numba makes many objects and no garbage; this saves a fifth of the start
_NEGATIVE = re.compile(r"-\.?\d")


def main(argv: Sequence[str] | None = None) -> int:
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # no matrix here is large enough for more
    parser = build_parser()
    # argparse takes -1e-3 for an option, unless it begins with a space.
    words = [f" {word}" if _NEGATIVE.match(word) else word for word in (sys.argv[1:] if argv is None else argv)]
    arguments = parser.parse_args(words or ["--help"])
    log, handler = logging.getLogger("polytope_dcbf_planner"), _Warnings()
    log.addHandler(handler)
    try:
        return _COMMANDS[arguments.command].execute(arguments)
    except InputError as error:
        note(f"error: {error}")
        return _BAD_INPUT
    except ChildProcessError as error:  # a ROS node died or hung
        note(f"error: {error}")
        return _FAILED
    except KeyboardInterrupt:
        note("interrupted; earlier results are as they were")
        return _INTERRUPTED
    finally:
        log.removeHandler(handler)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("dcbf", **_help(__doc__))
    parser.add_argument("--version", action="version", version=f"dcbf {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        texts = _help(module.__doc__)
        module.add_arguments(commands.add_parser(name, help=texts["description"], **texts))
    return parser


def _help(docstring: str | None) -> dict:
    summary, _, examples = (docstring or "").partition("\n\n")
    return {"description": summary, "epilog": examples, "formatter_class": argparse.RawDescriptionHelpFormatter}


class _Warnings(logging.Handler):
    """Prints each different warning once."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        line = record.getMessage() + (f": {record.exc_info[1]!r}" if record.exc_info else "")
        if line not in self._said:
            self._said.add(line)
            note(f"warning: {line}")
