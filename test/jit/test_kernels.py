import importlib.util
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from packaging.specifiers import SpecifierSet

from polytope_dcbf_planner.geometry.motion import along_arc
from polytope_dcbf_planner.jit import cache
from polytope_dcbf_planner.jit import kernels as compiled
from polytope_dcbf_planner.jit.kernels import numba
from polytope_dcbf_planner.vehicle.bicycle import State, advance

PROGRAM = """
from polytope_dcbf_planner.geometry.motion import along_arc
moved = along_arc((0.0, 0.0, 0.0), 1.0, 0.0)[0]
print("compiling" * bool(along_arc.stats.cache_misses), moved)
"""


def test_a_kernel_is_compiled_once_and_again_when_a_module_that_it_imports_changes(tmp_path):
    package = tmp_path / "polytope_dcbf_planner"
    for name in (
        "__init__.py",
        "common/arrays.py",
        *(f"jit/{name}.py" for name in ("cache", "imports", "kernels", "linking", "loading")),
        "geometry/motion.py",
    ):
        (package / name).parent.mkdir(parents=True, exist_ok=True)
        (package / name).write_text(Path(compiled.__file__).parents[1].joinpath(name).read_text())

    def run():
        environment = os.environ | {"DCBF_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output(
            [sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment, text=True
        ).split()

    assert [run(), run()] == [["compiling", "1.0"], ["1.0"]]
    os.utime(package / "geometry/motion.py", (0, 0))  # as a reinstall does
    assert run() == ["1.0"]
    (package / "common/arrays.py").write_text((package / "common/arrays.py").read_text() + "# changed\n")
    with ThreadPoolExecutor(3) as pool:  # at the same moment, as nodes start
        assert sorted(pool.map(lambda _: run(), range(3))) == [["1.0"], ["1.0"], ["compiling", "1.0"]]
    assert not list(package.rglob("*.nbi"))


def test_an_old_coverage_does_no_harm_and_can_still_be_imported(tmp_path):
    (tmp_path / "coverage.py").write_text("import types")  # as before 7.6, it has no types.Tracer
    program = f"{PROGRAM}\nimport coverage\nprint(coverage.__file__)"
    assert str(tmp_path) in subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)


def test_whole_numbers_on_a_first_direct_call_do_not_round_later_ones():
    call = compiled.direct(along_arc)
    assert call((0, 0, 0), 1, 0) == (1, 0, 0)
    assert call((0.25, 0, 0), 0.5, 0) == pytest.approx((0.75, 0, 0))


WARM_DRIVE = """
import sys
import polytope_dcbf_planner.jit.kernels
from numba.core.dispatcher import Dispatcher
from polytope_dcbf_planner.api import drive, load_scenario
from polytope_dcbf_planner.autonomy.local_planner import LocalPlanner

load, warm_up = Dispatcher.compile, LocalPlanner.warm_up

def report(kernel, signature):
    print(kernel.py_func.__name__)
    return load(kernel, signature)

def warm_up_then_watch(planner, **options):
    warm_up(planner, **options)
    Dispatcher.compile = report

settings = {"command_type": "twist", "plant.command_delay": 0.1, "plant.speed_lag": float(sys.argv[2])}
scenario = load_scenario(sys.argv[1], settings)
scenario.known_world()
LocalPlanner.warm_up = warm_up_then_watch
print(drive(scenario).status)
"""


@pytest.mark.parametrize(("name", "lag"), [("maze2_pentagon", "0"), ("swerve", "0"), ("swerve", "0.3")])
def test_no_kernel_is_left_to_load_during_a_drive(name, lag):
    assert subprocess.check_output([sys.executable, "-c", WARM_DRIVE, name, lag], text=True).split() == ["arrived"]


WARM_PURSUIT = """
from polytope_dcbf_planner.api import load_scenario
from polytope_dcbf_planner.geometry.sweep import free_fraction
from polytope_dcbf_planner.planning.navigator import Navigator

scenario = load_scenario("swerve")
Navigator(scenario.robot, scenario.parameters).warm_up()
print(len(free_fraction.signatures))
"""


def test_the_first_goal_that_moves_does_not_wait_for_a_kernel():
    assert int(subprocess.check_output([sys.executable, "-c", WARM_PURSUIT], text=True)) > 0


@pytest.fixture
def kernels(tmp_path, monkeypatch):
    """A module of the test's own, so that each of its kernels is compiled here and now."""
    (tmp_path / "kernels.py").write_text(f"# {tmp_path}\n{KERNELS}")
    monkeypatch.setattr(compiled, "cache_root", lambda: tmp_path / "cache")
    spec = importlib.util.spec_from_file_location("kernels", tmp_path / "kernels.py")
    monkeypatch.setitem(sys.modules, "kernels", module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)
    return module


KERNELS = """
import numpy as np
from polytope_dcbf_planner.jit.kernels import inline_kernel, kernel, leaf_kernel

@leaf_kernel
def _private(x: float) -> float:
    return 2 * x

@leaf_kernel
def scaled(count: int) -> int:
    return 3 * count

@inline_kernel
def inlined(values):
    return values[0] + values[1]

@leaf_kernel
def allocating():
    return np.empty(3)

@kernel
def caller(x: float) -> float:
    return _private(x) + scaled(1) + scaled(2) + inlined(np.ones(2))

@kernel
def another_caller(x: float) -> float:
    return _private(x) + scaled(1)
"""


def linked_text(kernel):
    (compiled_once,) = kernel.overloads.values()
    return str(compiled_once.library._get_module_for_linking())


def test_numba_assembles_only_what_python_calls_and_shows_only_its_wrapper(kernels):
    assert kernels.caller(1.0) == 13
    assert "define" in linked_text(kernels._private)
    assert "define" not in kernels._private.inspect_llvm(kernels._private.signatures[0])
    public = kernels.caller.inspect_llvm(kernels.caller.signatures[0])
    (shown,) = re.findall(r"^define (?!internal).*", public, re.MULTILINE)
    assert "cpython" in shown


def test_numba_links_a_new_caller_with_parts_from_the_cache(kernels):
    kernels.caller(1.0)
    kernels.__spec__.loader.exec_module(kernels)
    assert kernels.another_caller(1.0) == 5
    assert kernels._private.stats.cache_hits and not kernels._private.stats.cache_misses


def test_a_private_leaf_called_from_python_raises_before_and_after_it_is_compiled(kernels):
    for call in (kernels._private, compiled.direct(kernels._private)) * 2:
        with pytest.raises(TypeError, match="only a kernel can call _private"):
            call(1.0)
        assert kernels.caller(1.0) == 13


def test_numba_leaves_out_the_wrappers_that_it_is_told_to(kernels):
    kernels.caller(1.0)
    private, called = (linked_text(each) for each in (kernels._private, kernels.scaled.part()))
    public = kernels.caller.inspect_llvm(kernels.caller.signatures[0])
    assert "cpython" in public and "cpython" not in private + called and "cfunc" not in public
    assert kernels.scaled.signatures == [] and kernels.scaled(2) == 6


def test_numba_keeps_no_code_for_linking_of_what_python_calls(kernels):
    kernels.caller(1.0)
    assert "fmul" in linked_text(kernels._private) and "fmul" not in linked_text(kernels.caller)


def test_numba_compiles_a_leaf_without_its_allocator(kernels):
    with pytest.raises(numba.TypingError):
        kernels.allocating()
    assert kernels.kernel(kernels.allocating.py_func)().shape == (3,)


def test_numba_inlines_what_it_is_told_to(kernels):
    kernels.caller(1.0)
    assert "alwaysinline" in linked_text(kernels.inlined.part())
    assert not re.search(r"call .*inlined", kernels.caller.inspect_llvm(kernels.caller.signatures[0]))


def test_numba_compiles_a_kernel_once_for_all_the_constants_that_it_is_passed(kernels):
    kernels.caller(1.0)
    assert kernels.scaled.part().signatures == [(numba.int64,)]


def test_numba_caches_where_it_is_told_and_the_users_own_setting_is_left(kernels, tmp_path):
    kernels.caller(1.0)
    assert list((tmp_path / "cache").rglob("*caller*.nbi"))
    assert str(tmp_path) not in numba.config.CACHE_DIR


def test_a_direct_call_takes_and_returns_named_tuples():
    assert compiled.direct(advance)(State(0, 0, 0, 1), 0, 0, 2, 1) == State(2.0, 0.0, 0.0, 1.0)


def test_the_installed_numba_is_one_that_the_package_admits():
    bounds = re.search(r'"numba(>=.*,<.*?)"', (Path(__file__).parents[2] / "setup.py").read_text())[1]
    assert numba.__version__ in SpecifierSet(bounds)


OWN_PROGRAM = """
import sys
sys.modules["coverage"] = None  # an old one breaks the import of Numba, which the package guards against
import numba
{change}
from polytope_dcbf_planner.jit import kernels as compiled
import kernels
result = compiled.direct(kernels.caller)(1.0)
print(bool(compiled.linking), bool(compiled.loading), result, bool(kernels.caller.stats.cache_hits))
print("numba.cpython.cmathimpl" in sys.modules)
"""


def started(folder, change=""):
    """Return the shortcuts taken, a kernel's result, whether it was cached, and whether the compiler was loaded."""
    if not (folder / "kernels.py").exists():
        (folder / "kernels.py").write_text(KERNELS)
    command = [sys.executable, "-c", OWN_PROGRAM.format(change=change)]
    return subprocess.check_output(
        command, cwd=folder, env=os.environ | {"DCBF_CACHE_DIR": str(folder)}, text=True
    ).split()


def test_a_cached_kernel_that_allocates_is_loaded_without_the_compiler(tmp_path):
    assert started(tmp_path) == ["True", "True", "13.0", "False", "True"]
    assert started(tmp_path) == ["True", "True", "13.0", "True", "False"]


@pytest.mark.parametrize(
    ("change", "linking", "loading"),
    [
        ("numba.version_info = numba.version_info._replace(short=(9, 0))", "False", "False"),
        ("numba.njit(lambda: 0)(); del numba.core.registry.CPUDispatcher", "False", "True"),
        ("numba.njit(lambda: 0)(); del numba.core.caching.FunctionCache", "True", "False"),
    ],
    ids=["untested version", "no private dispatcher", "no private cache"],
)
def test_kernels_compile_and_are_cached_where_numba_lacks_a_private_part(tmp_path, change, linking, loading):
    for cached in ("False", "True"):
        assert started(tmp_path, change)[:4] == [linking, loading, "13.0", cached]


def test_a_module_that_is_imported_by_its_own_name_is_in_the_fingerprint(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "PACKAGE", tmp_path)
    (tmp_path / "folder").mkdir()
    (tmp_path / "user.py").write_text("from polytope_dcbf_planner.folder import (\n    used,\n)\n")
    found = set()
    for text in ("SIZE = 1", "SIZE = 2"):
        (tmp_path / "folder/used.py").write_text(text)
        cache.fingerprint.cache_clear()
        found.add(cache.fingerprint(tmp_path / "user.py"))
    assert len(found) == 2
