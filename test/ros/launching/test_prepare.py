"""What each launch file starts. None of this needs `launch`, so it runs wherever the package does."""

import ast
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import polytope_dcbf_planner
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.resources import data_root, shipped
from polytope_dcbf_planner.files.scenario import load_scenario
from polytope_dcbf_planner.ros.launching import prepare
from polytope_dcbf_planner.ros.launching.robot_file import read_robot_file

FROM_ROSDEP = {"launch", "launch_ros", "ament_index_python", *sys.stdlib_module_names}
SOURCE = Path(polytope_dcbf_planner.__file__).parents[1]


def defaults_of(kind):
    tree = ast.parse((data_root() / f"launch/{kind}.launch.py").read_text())
    table = next(node.value for node in tree.body if isinstance(node, ast.Assign))
    return {name: default for name, (default, _) in ast.literal_eval(table).items()}


def prepared(kind, folder, **given):
    return prepare.KINDS[kind](defaults_of(kind) | given, folder)


def view_in(lineup):
    manager = yaml.safe_load(Path(lineup.nodes[-1].arguments[1]).read_text())["Visualization Manager"]
    return {each["Name"]: each for each in manager["Displays"]}, manager["Views"]["Current"]


def outside_imports(file):
    """Yield the packages that a file imports, itself or through our modules and their parents."""
    for node in ast.walk(ast.parse(file.read_text())):
        names = [each.name for each in node.names] if isinstance(node, ast.Import) else []
        for parts in (name.split(".") for name in ([node.module] if isinstance(node, ast.ImportFrom) else names)):
            if parts[0] != "polytope_dcbf_planner":
                yield parts[0]
                continue
            for end in range(1, len(parts)):
                yield from outside_imports(SOURCE.joinpath(*parts[:end], "__init__.py"))
            yield from outside_imports(SOURCE.joinpath(*parts).with_suffix(".py"))


@pytest.mark.parametrize("file", sorted(data_root().glob("launch/*.py")), ids=lambda file: file.name)
def test_a_launch_file_imports_only_what_rosdep_installs(file):
    assert {"launch_ros"} <= set(outside_imports(file)) <= FROM_ROSDEP
    assert file.name.removesuffix(".launch.py") in prepare.KINDS


@pytest.mark.parametrize("name", shipped("scenario"))
def test_each_scenario_opens_in_view_with_no_display_that_it_lacks(name, tmp_path):
    scenario, lineup = load_scenario(name), prepared("sim", tmp_path, scenario=name, rviz="true")
    displays, camera = view_in(lineup)
    pixels = (np.array([scenario.start[:2], scenario.goal[:2]]) - (camera["X"], camera["Y"])) * camera["Scale"]
    assert (np.abs(pixels) < (480, 345)).all() and scenario.robot.reach * camera["Scale"] > 10
    assert ("Scan" in displays) == scenario.has_lidar
    assert ("Map" in displays) == read_robot_file(Path(lineup.nodes[1].parameter_files[0])).interface.expect_map


def test_a_robots_view_has_its_own_topics_and_follows_it(tmp_path):
    text = (data_root() / "config/params/f1tenth.yaml").read_text()
    (file := tmp_path / "car.yaml").write_text(text.replace("scan_topic: scan", "scan_topic: lidar/front"))
    lineup = prepared("robot", tmp_path, params_file=str(file), rviz="true")
    displays, camera = view_in(lineup)
    assert displays["Scan"]["Topic"]["Value"] == "lidar/front" and "TF" in displays
    assert camera["Target Frame"] == "base_link"
    assert [node.executable for node in lineup.nodes if node.essential] == ["local_planner"]


def test_parameters_may_lie_under_a_namespace(tmp_path):
    values = yaml.safe_load((data_root() / "config/params/nav2.yaml").read_text())["/**"]
    (file := tmp_path / "car.yaml").write_text(yaml.safe_dump({"car": {"local_planner": values, "other": values}}))
    assert read_robot_file(file).interface.base_offset == 0.3


@pytest.mark.parametrize(
    ("kind", "given", "said"),
    [
        ("robot", {"params_file": "nowhere.yaml"}, "params_file: nowhere.yaml is not a file"),
        ("sim", {"rviz": "perhaps"}, "rviz: "),
        ("sim", {"real_time_factor": "fast"}, "real_time_factor: "),
    ],
)
def test_a_bad_argument_is_named(kind, given, said, tmp_path):
    with pytest.raises(InputError, match=said):
        prepared(kind, tmp_path, **given)


def test_the_executable_prints_the_lineup_or_one_line_of_error(tmp_path):
    def run(**given):
        program = "from polytope_dcbf_planner.ros.executables import prepare_launch; prepare_launch()"
        command = [sys.executable, "-c", program, "sim", json.dumps(defaults_of("sim") | given), tmp_path]
        return subprocess.run(command, capture_output=True, text=True)

    started = [node["executable"] for node in json.loads(run().stdout)["nodes"]]
    assert started == ["simulator", "global_planner", "local_planner"]
    refused = run(scenario="ofice")
    assert refused.returncode and refused.stderr.count("\n") == 1 and "office" in refused.stderr
