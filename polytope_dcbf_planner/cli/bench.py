"""Measure the planners on all cores, and write tables, JSON and plots.

examples:
  dcbf bench                                   the default studies, on the paper's mazes
  dcbf bench my_scenarios/                     drive each scenario in a folder
  dcbf bench --study solvers cost --solver sqp ipopt
  dcbf bench my_scenarios/ --study ablation    what each layer of the planner is worth
  dcbf bench my_building.yaml --study maps
  dcbf bench --study node                      the real node's CPU, memory and latency
  dcbf bench --random 1000 --seed 0            random tasks that can be done
  dcbf bench --study interruptions --random 10000

exit status: 0 measured, 1 the body touched something, 2 bad input
"""

import argparse
import importlib
import shlex
from pathlib import Path

from polytope_dcbf_planner.cli.compiling import compile_once
from polytope_dcbf_planner.cli.terminal import note, progress_bar, say
from polytope_dcbf_planner.common.errors import InputError

# Modules of bench/. The default ones come first. The others run only when they are named.
_STUDIES = (
    *("drives", "solvers", "paper", "cost", "sweeps", "straying", "crowds"),
    *("scaling", "qp", "startup", "maps", "models", "interruptions"),
)
_COMPARISONS = {"node": "node.study", "cold_demo": "cold_demo"}  # with another version; and the module of each
_NAMED_STUDIES = ("ablation", "path_file", "first_start", *_COMPARISONS)
_KINDS = {"goals": "random", "paths": "random paths", "flaws": "random flaws"}
_SOLVERS = ("sqp", "ipopt", "fatrop")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIOS", help="folders, files or shipped names")
    parser.add_argument(
        "--study",
        nargs="+",
        choices=(*_STUDIES, *_NAMED_STUDIES),
        metavar="NAME",
        help=f"any of {', '.join(_STUDIES)} (default: drives; all of these if no scenario is named),"
        f" or of those that run only when named: {', '.join(_NAMED_STUDIES)}",
    )
    parser.add_argument(
        "--solver", nargs="+", choices=_SOLVERS, help="the solvers to compare, or the one to drive with"
    )
    parser.add_argument("--set", action="extend", nargs="+", default=[], metavar="NAME=VALUE", help="as in `dcbf run`")
    parser.add_argument("--random", type=int, metavar="N", help="take N random tasks")
    parser.add_argument(
        "--kind", choices=_KINDS, help="of those tasks: goals (the default), given paths, or goals for a flawed car"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="the first of their seeds (default: 0)")
    parser.add_argument(
        "--against", type=Path, metavar="DIR", help="a checkout of another version, for node and cold_demo"
    )
    parser.add_argument("--jobs", type=int, metavar="N", help="how many run at a time (default: one for each core)")
    parser.add_argument("--out", type=Path, default=Path("out/bench"), metavar="DIR", help="default: out/bench")


def execute(arguments: argparse.Namespace) -> int:
    from polytope_dcbf_planner.bench.report import JSON, MARKDOWN, Report, cores
    from polytope_dcbf_planner.bench.trial import warm_up
    from polytope_dcbf_planner.bench.workbench import Task, Workbench, tasks_in, workers
    from polytope_dcbf_planner.cli.output import staged, writing_to

    for name, least in (("random", 1), ("seed", 0), ("jobs", 1)):
        if (value := getattr(arguments, name)) is not None and value < least:
            raise InputError(f"{value} is too small; use {least} or more", key=f"--{name}")
    overrides, named = _overrides(arguments), bool(arguments.scenarios or arguments.random)
    tasks = tasks_in(arguments.scenarios, overrides) if arguments.scenarios or not named else []
    tasks += [
        Task(_KINDS[arguments.kind or "goals"], arguments.seed + i, overrides) for i in range(arguments.random or 0)
    ]
    report = Report(_command(arguments), arguments.jobs or cores())
    with staged(arguments.out) as stage, progress_bar("bench") as show, workers(report.jobs) as pool:
        compile_once()
        warm_up(tasks[0])
        bench = Workbench(tasks, list(dict.fromkeys(arguments.solver or _SOLVERS)), report, stage, pool, show)
        for name in dict.fromkeys(arguments.study or (["drives"] if named else _STUDIES)):
            module = importlib.import_module(f"polytope_dcbf_planner.bench.{_COMPARISONS.get(name, name)}")
            if name in _COMPARISONS:
                module.study(bench, arguments.against)
            else:
                module.study(bench)
        with writing_to(arguments.out):
            report.write(stage)
    for line in [*report.lines(), "", f"in {arguments.out}: {', '.join([MARKDOWN, JSON, *report.plots])}"]:
        say(line)
    for name in report.contacts:
        note(f"error: the body touched an obstacle in {name}")
    return 1 if report.contacts else 0


def _overrides(arguments: argparse.Namespace) -> dict[str, str]:
    overrides = {"solver": arguments.solver[0]} if arguments.solver else {}
    for item in arguments.set:
        name, equals, value = (part.strip() for part in item.partition("="))
        if not (name and equals):
            raise InputError(f"{item!r} is not NAME=VALUE; put scenarios before --set", key="--set")
        if name in overrides:
            raise InputError("given twice; keep one", key=name)
        overrides[name] = value
    return overrides


def _command(arguments: argparse.Namespace) -> str:
    """Return the command line that repeats these measurements."""
    words = ["dcbf", "bench", *arguments.scenarios]
    for name in ("study", "solver", "set", "random", "kind", "seed", "against", "jobs"):
        if value := getattr(arguments, name):
            words += [f"--{name}", *map(str, value if isinstance(value, list) else [value])]
    return shlex.join(words)
