import numpy as np
import pytest
from support.files import ROBOT, SCENARIO, edited, encoded, write, write_grid

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.resources import shipped
from polytope_dcbf_planner.files.scenario import load_scenario


def load(folder, text=SCENARIO, overrides=None):
    return load_scenario(write(folder / "task.yaml", text), overrides)


def count(world):
    return len(world.obstacles.radii)


def test_a_scenario_reads_as_written(tmp_path):
    scenario = load(tmp_path, SCENARIO + "reference_speed: 1\nplanner: {gamma: 0.5, command_type: twist}")
    assert (scenario.name, scenario.start, scenario.goal, scenario.time_limit) == ("task", (0, 0, 0), (2.5, 0.25), 20)
    parameters = scenario.parameters
    assert (parameters.reference_speed, parameters.position_tolerance, parameters.gamma) == (1, 0.05, 0.5)
    assert scenario.given["command_type"] == "twist"
    assert count(scenario.true_world()) == count(scenario.known_world()) == 6
    assert not scenario.has_lidar


def test_the_planners_know_the_plants_flaws_unless_told_otherwise(tmp_path):
    scenario = load(tmp_path, SCENARIO + "plant: {command_delay: 0.1, steering_lag: 0.2}\nplanner: {steering_lag: 0}")
    assert (scenario.parameters.command_delay, scenario.parameters.steering_lag) == (0.1, 0)


def test_the_planners_are_not_given_what_the_lidar_must_find(tmp_path):
    hidden = load(tmp_path, SCENARIO + "unmapped: {circles: [[2, 1, 0.1]]}")
    assert (count(hidden.known_world()), count(hidden.true_world()), hidden.has_lidar) == (6, 7, True)
    blind = load(tmp_path, SCENARIO + "plant: {lidar_only: true}")
    assert (count(blind.known_world()), count(blind.true_world()), blind.has_lidar) == (4, 6, True)


def test_overrides_reach_every_section(tmp_path):
    overrides = {"gamma": "0.5", "planner.horizon": 8, "goal_tolerance.position": 0.2, "goal": "[1, 0, 3]"}
    scenario = load(tmp_path, SCENARIO, overrides | {"robot.max_speed": 1, "plant.seed": "7", "time_limit": 5})
    parameters, robot = scenario.parameters, scenario.robot
    assert (parameters.gamma, parameters.horizon, parameters.position_tolerance) == (0.5, 8, 0.2)
    assert (robot.max_speed, robot.max_reverse_speed, scenario.plant.seed) == (1, 1, 7)
    assert (scenario.goal, scenario.time_limit) == ((1, 0, 3), 5)
    assert load_scenario(scenario.file, scenario.overrides).parameters == parameters


def test_paths_are_relative_to_the_file_but_overrides_to_the_caller(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "tasks/car.yaml", ROBOT)
    write(tmp_path / "car.yaml", edited(ROBOT, "0.33", "0.3"))
    text = "map: {}\nrobot: car.yaml\nstart: [0, 0, 0]\ngoal: [1, 0]"
    assert load(tmp_path / "tasks", text).robot.wheelbase == 0.33
    assert load(tmp_path / "tasks", text, {"robot": "car.yaml", "robot.max_speed": 1}).robot.wheelbase == 0.3


def test_overrides_alone_make_a_scenario():
    scenario = load_scenario(None, {"map": "office", "robot": "race_car", "start": (1.5, 1.5, 0), "goal": (3, 2)})
    assert (scenario.name, scenario.map.cells.shape, scenario.file) == ("office", (220, 340), None)


@pytest.mark.parametrize("goal", [(1.2, 0.7), (50, 0)])
def test_an_unreachable_goal_is_for_the_planner_to_refuse(tmp_path, goal):
    assert load(tmp_path, SCENARIO, {"goal": goal}).goal == goal


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("start: [0, 0, 0]", "start: [0.8, 0.7, 0]", "start: the body is in collision at (0.8, 0.7); move"),
        ("start: [0, 0, 0]", "start: [3.8, 0, 0]", "start: the body is in collision"),
        ("start: [0, 0, 0]", "start: [9, 0, 0]", "start: (9, 0) is off the map; move it inside (x -2 to 4, y -2 to 2)"),
        ("start: [0, 0, 0]", "start: [0, 0, 90]", "start: a yaw of 90 looks like degrees"),
        ("start: [0, 0, 0]", "start: [0, 0]", "start: has 2 values; write [x, y, yaw]"),
        ("start: [0, 0, 0]\n", "", "start: missing"),
        ("goal:", "gaol:", "gaol: unknown key; did you mean goal?"),
        ("goal_tolerance:", "goal_tolerence:", "goal_tolerence: unknown key; did you mean goal_tolerance?"),
        ("[2.5, 0.25]", "[2,5, 0.25]", "goal (line 8): 2,5 looks like a decimal comma"),
        ("time_limit: 20", "time_limit: 0", "time_limit: is not positive"),
        ("time_limit: 20", "planner: {gama: 1}", "planner.gama: unknown key; did you mean gamma?"),
        ("time_limit: 20", "planner: {goal_tolerance: {position: 1}}", "goal_tolerance.position: given both"),
        ("time_limit: 20", "plant: {command_delay: 100}", "plant.command_delay: 100.0 is out of range"),
        ("time_limit: 20", "unmapped: {circles: [[0, 0, 1]]}", "start: the body is in collision"),
        ("time_limit: 20", "unmapped: {bounds: [0, 0, 1, 1]}", "unmapped.bounds: belongs to the map"),
        ("time_limit: 20", "format_version: 2\nnew_key: 1", "format_version: this release reads version 1"),
        ("0.42", "25", "robot.max_steering: 25 looks like degrees"),
        ("[1, -1, 0.2]", "[1, -1]", "map.circles[0]: has 2 values"),
    ],
)
def test_a_mistake_names_file_key_and_mend(tmp_path, old, new, message):
    with pytest.raises(InputError) as raised:
        load(tmp_path, edited(SCENARIO, old, new))
    assert str(raised.value).startswith(f"{tmp_path / 'task.yaml'}: {message}")


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"gamma": 7}, "gamma: 7.0 is out of range"),
        ({"max_speed": 1}, "max_speed: unknown key; did you mean robot.max_speed?"),
        ({"robot.wheelbase": "long"}, "robot.wheelbase: 'long' is not a number"),
        ({"plant.seed": 0.5}, "plant.seed: 0.5 is not a whole number"),
        ({"map": "lost.yaml"}, "map: lost.yaml does not exist"),
        ({"start": [9, 9, 0]}, "start: (9, 9) is off the map"),
    ],
)
def test_a_bad_override_is_not_blamed_on_the_file(tmp_path, overrides, message):
    with pytest.raises(InputError) as raised:
        load(tmp_path, SCENARIO, overrides)
    assert str(raised.value).startswith(f"overrides: {message}")


def test_a_start_in_unknown_space_names_the_way_to_open_it(tmp_path):
    task = {"map": write_grid(tmp_path, encoded(np.full((8, 8), 205))), "robot": "race_car"}
    task |= {"start": [2, 2, 0], "goal": [3, 2]}
    with pytest.raises(InputError, match="unknown_is_free"):
        load_scenario(None, task)
    assert count(load_scenario(None, task | {"unknown_is_free": True}).true_world()) == 4


@pytest.mark.parametrize("name", shipped("scenario"))
def test_every_shipped_scenario_loads_by_name(name, caplog):
    assert load_scenario(name).name == name
    assert not caplog.records


def test_a_misspelt_name_suggests_the_nearest():
    with pytest.raises(InputError, match="did you mean maze1_lshape"):
        load_scenario("maze1_lshap")
