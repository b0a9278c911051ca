"""Imports point one way, and only ros/ knows of ROS."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "polytope_dcbf_planner"
LAYERS = [
    "common",
    "jit",
    "geometry",
    "vehicle",
    "parameters",
    "world",
    "files",
    "perception",
    "planning",
    "control",
    "autonomy",
    "sim",
    "viz",
    "calibration",
    "importing",
    "replay",
    "ros",
    "bench",
    "cli",
    "api",
]
ROS = re.compile(r"rclpy|launch(_ros)?|tf2_ros|tf_transformations|ament_\w+|\w+_(msgs|srvs|interfaces)")
MODULES = [file.relative_to(PACKAGE) for file in sorted(PACKAGE.rglob("*.py"))]


def imports_of(module):
    for node in ast.walk(ast.parse((PACKAGE / module).read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def height(name):
    return LAYERS.index(name) if (PACKAGE / name).is_dir() else -1


def test_every_module_is_in_a_layer():
    assert {module.parts[0] for module in MODULES} == {*LAYERS, "__init__.py"}


def test_imports_point_down():
    upward = [
        f"{module} imports {'.'.join(name)}"
        for module in MODULES
        for name in imports_of(module)
        if name[0] == PACKAGE.name and len(name) > 1 and height(name[1]) > height(module.parts[0])
    ]
    assert upward == []


def test_no_modules_import_each_other_even_inside_a_function():
    names = {".".join([PACKAGE.name, *module.with_suffix("").parts]): module for module in MODULES}
    graph = {
        name: {".".join(found[:end]) for found in imports_of(module) for end in (-1, None)} & names.keys()
        for name, module in names.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_the_tests_mirror_the_source():
    tests = Path(__file__).parent
    folders = {file.parent.relative_to(tests) for file in tests.rglob("test_*.py")}
    assert [folder for folder in folders if not (PACKAGE / folder).is_dir()] == []


def test_only_the_ros_layer_imports_ros():
    importers = {module.parts[0] for module in MODULES for name in imports_of(module) if ROS.fullmatch(name[0])}
    assert importers == {"ros"}


def test_the_command_and_the_nodes_decisions_load_without_ros():
    modules = ["cli.main", "ros.run", "autonomy.local_planner", "autonomy.global_planner", "sim.loop"]
    imports = "; ".join(f"import {PACKAGE.name}.{module}" for module in modules)
    loaded = subprocess.check_output([sys.executable, "-c", f"{imports}; import sys; print(*sys.modules)"], text=True)
    assert not [name for name in loaded.split() if ROS.fullmatch(name)]
