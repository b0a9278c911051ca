import os
import subprocess
import sys
from pathlib import Path

import pytest

from polytope_dcbf_planner import compiled
from polytope_dcbf_planner.geometry.motion import along_arc

PROGRAM = """
from polytope_dcbf_planner.compiled import on_first_compile
from polytope_dcbf_planner.geometry.motion import along_arc
on_first_compile(lambda: print("compiling"))
print(along_arc((0.0, 0.0, 0.0), 1.0, 0.0)[0])
"""


def test_a_kernel_is_compiled_once_and_again_when_a_module_that_it_imports_changes(tmp_path):
    package = tmp_path / "polytope_dcbf_planner"
    for name in ("__init__.py", "arrays.py", "compiled.py", "geometry/motion.py"):
        (package / name).parent.mkdir(parents=True, exist_ok=True)
        (package / name).write_text(Path(compiled.__file__).parent.joinpath(name).read_text())

    def run():
        environment = os.environ | {"DCBF_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output(
            [sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment, text=True
        ).split()

    assert [run(), run()] == [["compiling", "1.0"], ["1.0"]]
    (package / "arrays.py").write_text((package / "arrays.py").read_text() + "# changed\n")
    assert run() == ["compiling", "1.0"]
    assert not list(package.rglob("*.nbi"))


def test_whole_numbers_on_a_first_direct_call_do_not_round_later_ones():
    call = compiled.direct(along_arc)
    assert call((0, 0, 0), 1, 0) == (1, 0, 0)
    assert call((0.25, 0, 0), 0.5, 0) == pytest.approx((0.75, 0, 0))


WARM_DRIVE = """
from numba.core.dispatcher import Dispatcher
from polytope_dcbf_planner.api import Controller, drive, load_scenario

load, warm_up = Dispatcher.compile, Controller.warm_up

def report(kernel, signature):
    print(kernel.py_func.__name__)
    return load(kernel, signature)

def warm_up_then_watch(controller):
    warm_up(controller)
    Dispatcher.compile = report

scenario = load_scenario("maze2_pentagon", {"command_type": "twist", "plant.command_delay": 0.1})
scenario.known_world()
Controller.warm_up = warm_up_then_watch
print(drive(scenario).status)
"""


def test_no_kernel_is_left_to_load_during_a_drive():
    assert subprocess.check_output([sys.executable, "-c", WARM_DRIVE], text=True).split() == ["arrived"]
