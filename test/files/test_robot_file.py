import math

import pytest
from support.files import ROBOT, SCENARIO, edited, write

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.robot_file import load_robot, read_footprint

SQUARE = ((0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0))


@pytest.mark.parametrize(
    "value",
    [
        SQUARE,
        SQUARE[::-1],
        (*SQUARE, SQUARE[0]),
        (SQUARE[2], SQUARE[2], SQUARE[3], *SQUARE[:2]),
        "[[0,0],[1,0],[1,1],[0,1]]",
        "[ [0, 0], [1e0, 0], ['1', 1], [0, 1.] ]",
    ],
)
def test_every_spelling_of_a_footprint(value):
    assert read_footprint(value) == SQUARE


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("[[0,0],[1,1],[1,0],[0,1]]", r"crosses or touches itself at \(0.5, 0.5\)"),
        ("[[0,0],[1,0],[0,0]]", "fewer than 3"),
        ("[]", "fewer than 3"),
        ("[[0,0],[1,1],[2,2]]", "no area"),
        ("[[0,0],[1,0],[1,nan]]", r"\[2\]: 'nan' is not a finite number"),
        ("[[0,0],[1,0],[0,5,1,5]]", "decimal points and not commas"),
        ("[0, 0, 1, 0, 1, 1]", "not a list"),
        ([(math.cos(k / 50), math.sin(k / 50)) for k in range(300)], "over the limit"),
    ],
)
def test_a_bad_footprint_is_refused(value, message):
    with pytest.raises(InputError, match=message):
        read_footprint(value)


def test_a_robot_comes_from_its_own_file_or_a_scenario(tmp_path):
    robot = load_robot(write(tmp_path / "car.yaml", ROBOT))
    assert robot == load_robot(write(tmp_path / "task.yaml", SCENARIO))
    assert (robot.wheelbase, robot.max_reverse_speed, robot.max_steering_rate) == (0.33, 2.0, math.inf)
    assert robot == load_robot(write(tmp_path / "car.yaml", ROBOT + "max_steering_rate: .inf"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.42", "24", "max_steering: 24 looks like degrees; write radians: 0.4189"),
        ("0.46", "460", "footprint: reaches 460 m"),
        ("wheelbase: 0.33\n", "", "wheelbase: missing; add it"),
        ("wheelbase", "wheel_base", "wheel_base: unknown key; did you mean wheelbase?"),
        ("0.33", "-0.33", "wheelbase: -0.33 is out of range"),
    ],
)
def test_a_bad_robot_names_file_key_and_mend(tmp_path, old, new, message):
    file = write(tmp_path / "car.yaml", edited(ROBOT, old, new))
    with pytest.raises(InputError) as raised:
        load_robot(file)
    assert str(raised.value).startswith(f"{file}: {message}")
