"""Drive a scenario in simulation, and write its results.

examples:
  dcbf run maze1_lshape
  dcbf run maze2_triangle --solver ipopt --set gamma=0.9 --out out/ipopt
  dcbf run my_task.yaml --set plant.command_delay=0.1 --set safety_margin=0.05
  dcbf run --map office.yaml --params my_car.yaml --start 1.5 1.5 0 --goal 14 8.5 0
  dcbf run --robot race_car --path path.csv
  dcbf run parallel_parking --ros --bag

exit status: 0 arrived, 1 did not arrive, 2 bad input
"""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from polytope_dcbf_planner.cli.compiling import compile_once
from polytope_dcbf_planner.cli.terminal import note, progress_bar, say
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.viz.text import headline

if TYPE_CHECKING:
    from polytope_dcbf_planner.files.scenario import Scenario
    from polytope_dcbf_planner.sim.run import Run

_TASK = ("map", "robot", "start", "goal")
_WIRING = re.compile("^expect_|_topic$|_frame$|^scan_(x|y|yaw)$|^quiet_at_rest$")
_MILLIMETRES = 1000  # in a metre
_COMMAND_LINE = "command line"
_PICTURE, _REPLAY, _BAG = "snapshots.png", "replay.html", "bag"
_GET_ROS = "source a ROS 2 install, or add its wheels with `pip install '.[ros]'` in this package's checkout"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", nargs="?", metavar="SCENARIO", help="a file, or a name from `dcbf list`")
    parser.add_argument("--out", type=Path, metavar="DIR", help="the output folder (default: out/SCENARIO)")
    parser.add_argument("--solver", metavar="NAME", help="sqp (the default, compiled), ipopt (the paper's) or fatrop")
    parser.add_argument(
        "--set",
        action="extend",
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
        help="change a parameter, or a key such as time_limit, robot.max_speed or plant.command_delay",
    )
    parser.add_argument("--params", type=Path, metavar="FILE", help="take settings from a ROS parameter file")
    parser.add_argument("--flawed", action="store_true", help="give the simulated robot that file's lags and noise")
    parser.add_argument("--bag", action="store_true", help="also write a rosbag2 (MCAP) for RViz or Foxglove")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--ros", action="store_true", help="run as three ROS 2 nodes, in three processes")
    where.add_argument("--ros-if-available", action="store_true", help="the same, or in one process without ROS 2")
    task = parser.add_argument_group("a task with no scenario file, or changes to one")
    task.add_argument("--map", metavar="FILE", help="a map_server map or a polygon map, or a shipped name")
    task.add_argument("--robot", metavar="FILE", help="a robot file, a parameter file, or a shipped name")
    task.add_argument("--start", nargs=3, metavar=("X", "Y", "YAW"), help="the rear axle's pose, in m and rad")
    task.add_argument("--goal", nargs="+", metavar=("X Y", "YAW"), help="with no yaw, any heading will do")
    task.add_argument("--path", metavar="FILE", help="a CSV of poses, for the local planner alone to follow")


def execute(arguments: argparse.Namespace) -> int:
    from polytope_dcbf_planner.cli.output import staged, writing_to
    from polytope_dcbf_planner.jit.kernels import load_without_blas
    from polytope_dcbf_planner.sim.record import Record, write_record

    over_ros = _use_ros(arguments)
    load_without_blas()
    scenario = _scenario(arguments)
    folder = arguments.out or Path("out", scenario.name)
    with staged(folder) as stage:
        compile_once(senses=scenario.needs_senses)
        with progress_bar(scenario.name) as show:
            record = Record.of(_drive(scenario, over_ros, _progress(show)))

        from polytope_dcbf_planner.viz.picture import write_picture
        from polytope_dcbf_planner.viz.replay import write_replay

        with writing_to(folder):
            write_record(record, stage)
            write_picture(record, stage / _PICTURE)
            write_replay(record, stage / _REPLAY)
            if arguments.bag:
                from polytope_dcbf_planner.viz.bag import write_bag
                from polytope_dcbf_planner.viz.bag_scans import sweeps_along

                write_bag(record, stage / _BAG, sweeps_along(record, scenario), scenario.interface().base_offset)
    _report(record.summary, folder, over_ros, arguments.bag)
    return 0 if record.summary["status"] == "arrived" else 1


def _use_ros(arguments: argparse.Namespace) -> bool:
    if not (arguments.ros or arguments.ros_if_available):
        return False
    from polytope_dcbf_planner.ros.run import available

    if available():
        return True
    if arguments.ros:
        raise InputError(f"ROS 2 (rclpy) cannot be imported; {_GET_ROS}, or leave out --ros", key="--ros")
    note("ROS 2 (rclpy) is not available here, so the same planners run in one process")
    return False


def _scenario(arguments: argparse.Namespace) -> Scenario:
    from polytope_dcbf_planner.files.scenario import OVERRIDES, load_scenario

    overrides = {
        key: getattr(arguments, key) for key in (*_TASK, "path", "solver") if getattr(arguments, key) is not None
    }
    scenario = arguments.scenario
    # --goal and --set take every word up to the next option, and so also a scenario that follows them.
    if (
        scenario is None
        and not arguments.map
        and len(arguments.goal or ()) > 2
        and re.search("[a-df-z/]", arguments.goal[-1])
    ):
        scenario = overrides["goal"].pop()
    for item in arguments.set:
        name, equals, value = (part.strip() for part in item.partition("="))
        if not equals and scenario is None:
            scenario = item
        elif not (name and equals):
            raise InputError(f"{item!r} is not NAME=VALUE; write, say, safety_margin=0.05", key="--set")
        elif name in overrides:
            raise InputError("given twice; keep one", key=name, source=_COMMAND_LINE)
        else:
            overrides[name] = value
    overrides = _from_parameter_file(arguments, needs_robot=scenario is None) | overrides
    needed = ("robot",) if "path" in overrides else _TASK
    if scenario is None and (missing := [f"--{key}" for key in needed if key not in overrides]):
        raise InputError(f"name a scenario (see `dcbf list`), or give {', '.join(missing)}")
    try:
        return load_scenario(scenario, overrides)
    except InputError as error:
        source = _COMMAND_LINE if error.source == OVERRIDES else error.source
        raise InputError(error.problem, key=error.key, source=source) from None


def _from_parameter_file(arguments: argparse.Namespace, needs_robot: bool) -> dict[str, Any]:
    from polytope_dcbf_planner.files.ros_parameters import read_parameter_file
    from polytope_dcbf_planner.files.scenario import MEASURABLE_FLAWS

    if not arguments.params:
        if arguments.flawed:
            raise InputError("takes the flaws from a parameter file; give that with --params", key="--flawed")
        return {}
    given = read_parameter_file(arguments.params)  # the simulated robot has its own topics and sources
    taken = {name: value for name, value in given.items() if not _WIRING.search(name)}
    if arguments.flawed:
        flaws = (*MEASURABLE_FLAWS, "steering_gain", "steering_offset")
        taken |= {f"plant.{name}": given[name] for name in flaws if name in given}
    return taken | ({"robot": arguments.params} if needs_robot and "robot.footprint" in given else {})


def _drive(scenario: Scenario, over_ros: bool, on_progress: Callable[[float, float], None]) -> Run:
    if over_ros:
        from polytope_dcbf_planner.ros.run import drive_over_ros

        return drive_over_ros(scenario, on_progress)
    from polytope_dcbf_planner.sim.loop import drive

    return drive(scenario, lambda time, tick: on_progress(time, tick.remaining))


def _progress(show: Callable[[float, str], None]) -> Callable[[float, float], None]:
    longest = 0.0

    def update(time: float, remaining: float) -> None:
        nonlocal longest
        longest = max(longest, remaining)
        show(1 - remaining / longest if longest else 0.0, f"{time:.1f} s, {remaining:.2f} m to go")

    return update


def _report(summary: dict[str, Any], folder: Path, over_ros: bool, bag: bool) -> None:
    say(headline(summary) + (", as three ROS 2 nodes" if over_ros else ""))
    if summary["status"] != "arrived":
        say(f"  cause     {summary['message']}")
    if not summary["safety_check"]:
        say("  safety    the check was off, as in the paper; only a simulation may run so")
    if summary["contact"]:
        say("  contact   the body touched or overlapped an obstacle or a mover")
    if summary["distance"]:
        gap = summary["least_clearance"]
        nearest = "" if gap is None else f", least clearance {_MILLIMETRES * gap:.1f} mm"
        say(f"  drive     {summary['distance']:.2f} m, {_counted(summary['reversals'], 'reversal')}{nearest}")
    say(f"  planning  {_counted(summary['plans'], 'path')} in {summary['global_plan_ms']:.0f} ms")
    if summary["ticks"]:
        times = f"median {summary['tick_median_ms']:.2f} ms, 99th percentile {summary['tick_p99_ms']:.2f} ms"
        say(f"  control   {_counted(summary['ticks'], 'tick')} with {summary['solver']}, {times}")
    for label, name in [("picture", _PICTURE), ("replay", _REPLAY), *[("bag", _BAG)] * bag]:
        say(f"  {label:<10}{folder / name}")


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
