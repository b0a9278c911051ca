"""The executables. `python -m polytope_dcbf_planner.ros.executables NAME` runs a node too."""

import importlib
import os
import signal
import sys
from collections.abc import Callable
from typing import NoReturn


def global_planner() -> NoReturn:
    _run("global_planner")


def local_planner() -> NoReturn:
    _run("local_planner")


def simulator() -> NoReturn:
    _run("simulator")


def command_watchdog() -> NoReturn:
    _run("command_watchdog")


def prepare_launch() -> None:
    importlib.import_module("polytope_dcbf_planner.ros.launching.prepare").main()


def _run(name: str) -> NoReturn:
    _on_interrupt(lambda _: os._exit(0))  # during the slow imports there is nothing to stop, and no traceback is due
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # no matrix here is large enough for more
    try:
        from polytope_dcbf_planner.ros.nodes.base import serve
    except ImportError as error:
        sys.exit(f"{name} needs ROS 2 ({error}); source a ROS install, or install this package's extra `ros`")
    importlib.import_module("polytope_dcbf_planner.jit.kernels").load_without_blas()
    module = importlib.import_module(f"polytope_dcbf_planner.ros.nodes.{name}")
    interrupts: list[int] = []
    _on_interrupt(interrupts.append)
    serve(name, getattr(module, name.title().replace("_", "") + "Node"), lambda: bool(interrupts))


def _on_interrupt(react: Callable[[int], None]) -> None:
    for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(each, lambda number, _: react(number))


if __name__ == "__main__":
    _run(sys.argv[1])
