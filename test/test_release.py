"""A program or a file written for release 0.1 works today. Its topics are held by test/ros/test_release.py."""

import inspect
import re
from operator import attrgetter

import pytest
import yaml
from support.parameter_tables import GROUPS
from support.records import FORMAT_1
from support.release import PROMISED, RELEASE

from polytope_dcbf_planner import api
from polytope_dcbf_planner.autonomy.reports import GlobalReport, LocalReport
from polytope_dcbf_planner.cli.main import main
from polytope_dcbf_planner.common.settings import settings_of
from polytope_dcbf_planner.files.resources import data_root, shipped
from polytope_dcbf_planner.files.ros_parameters import read_configuration
from polytope_dcbf_planner.files.values import specs_by_name


def test_every_name_and_member_is_there():
    assert set(PROMISED["names"]) <= set(api.__all__) <= set(dir(api))
    for name, members in PROMISED["members"].items():
        kind = getattr(api, name)
        assert set(members) <= {*dir(kind), *vars(kind), *getattr(kind, "__annotations__", ())}


@pytest.mark.parametrize("name", PROMISED["calls"])
def test_every_call_takes_its_arguments_by_place_and_by_name_and_needs_no_more(name):
    signature, then = inspect.signature(attrgetter(name)(api)), PROMISED["calls"][name]
    placed = [each.rstrip("=") for each in then if not each.startswith("*")]
    named = {each.strip("*="): None for each in then if re.match(r"\*\w", each)}
    assert list(signature.bind(*placed, **named).arguments)[: len(placed)] == placed
    signature.bind(**{each.strip("*"): None for each in then if not each.endswith("=")})


def test_every_tuple_has_its_length_and_order():
    ticks, scenario = [], api.load_scenario("maze2_triangle", {"time_limit": 0.5})
    run = api.drive(scenario, lambda _, tick: ticks.append(tick))
    tick = next(tick for tick in ticks if tick.solution)
    met = [tick, *tick, *tick.problem, tick.problem.setup.body, run.rows[0], api.Goal(0, 0), api.Decision("", "")]
    assert {type(each).__name__: list(each._fields) for each in met if isinstance(each, tuple)} == PROMISED["tuples"]


@pytest.mark.parametrize("group", PROMISED["parameters"])
def test_every_parameter_takes_what_it_took(group):
    specs = specs_by_name(GROUPS[group])
    for name, (kind, *allowed) in PROMISED["parameters"][group].items():
        if allowed[-1:] == ["live"]:
            assert specs[name].tunable, name
            allowed = allowed[:-1]
        assert kind == "list" or specs[name].kind.__name__ == kind, name
        assert [specs[name].checked(value) for value in allowed] == allowed


@pytest.mark.parametrize("command", PROMISED["flags"])
def test_every_flag_is_there(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert set(PROMISED["flags"][command]) <= set(re.findall(r"--[a-z-]+", capsys.readouterr().out))


@pytest.mark.parametrize("name", PROMISED["launch_arguments"])
def test_every_launch_argument_is_there(name):
    source = (data_root() / f"launch/{name}.launch.py").read_text()
    assert [argument for argument in PROMISED["launch_arguments"][name] if f'"{argument}"' not in source] == []


def test_every_key_of_a_status_is_there():
    assert set(PROMISED["status_keys"]["local"]) <= set(LocalReport._fields)
    assert set(PROMISED["status_keys"]["global"]) <= set(GlobalReport._fields)


@pytest.mark.parametrize("file", sorted(RELEASE.glob("config/params/*.yaml")), ids=lambda file: file.name)
def test_every_parameter_file_is_read_whole_and_still_shipped(file):
    assert (data_root() / "config/params" / file.name).is_file()
    for node in yaml.safe_load(file.read_text()).values():
        given = node["ros__parameters"]
        robot, *groups = read_configuration(given)
        read = {s.name: getattr(g, field) for g in groups for field, s in settings_of(g).items()}
        plain = {name: value for name, value in given.items() if not isinstance(value, dict)}
        assert plain and plain.items() <= read.items()
        assert robot.wheelbase == given["robot"]["wheelbase"]


@pytest.mark.parametrize(
    ("kind", "folder"), [("scenario", "config/scenarios"), ("robot", "config/robots"), ("map", "maps")]
)
def test_every_stored_file_opens_and_its_name_is_still_shipped(kind, folder):
    files = sorted((RELEASE / folder).glob("*.yaml"))
    assert files and {file.stem for file in files} <= shipped(kind).keys()
    assert main(["check", *map(str, files)]) == 0


def test_a_stored_run_is_drawn(tmp_path):
    assert main(["plot", str(FORMAT_1 / "run"), "--out", str(tmp_path / "run.png")]) == 0
    assert (tmp_path / "run.png").stat().st_size > 1000


def test_the_differential_drive_is_found_by_its_class():
    named = {"robot.model": "polytope_dcbf_planner.vehicle.differential_drive:DifferentialDrive"}
    assert api.drive(api.load_scenario("differential_drive", named)).status == "arrived"
