"""The three executables. `python -m polytope_dcbf_planner.ros.executables NAME` runs one too."""

import importlib
import signal
import sys
import threading
from typing import NoReturn


def global_planner() -> NoReturn:
    _run("global_planner")


def local_planner() -> NoReturn:
    _run("local_planner")


def simulator() -> NoReturn:
    _run("simulator")


def _run(name: str) -> NoReturn:
    # The handlers come before the slow imports, so that an early Ctrl-C leaves no traceback either.
    interrupted = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: interrupted.set())
    try:
        from polytope_dcbf_planner.ros.node import serve
    except ImportError as error:
        sys.exit(f"{name} needs ROS 2 ({error}); source a ROS install, or install this package's extra `ros`")
    module = importlib.import_module(f"polytope_dcbf_planner.ros.{name}")
    serve(name, getattr(module, name.title().replace("_", "")), interrupted)


if __name__ == "__main__":
    _run(sys.argv[1])
