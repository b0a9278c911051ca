import math

import numpy as np
import pytest

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.values import read_coordinates, read_number, read_settings
from polytope_dcbf_planner.parameters.planner import Parameters


@pytest.mark.parametrize("value", ["0.05", "5e-2", "5E-2", " .05 ", "+0.050", 0.05, np.float64(0.05)])
def test_every_spelling_of_a_number(value):
    assert read_number(value) == 0.05


def test_a_leading_zero_is_not_octal_and_a_typeset_minus_is_a_minus():
    assert (read_number("010"), read_number("\u22121.5")) == (10, -1.5)


@pytest.mark.parametrize(
    "value", ["nan", ".NaN", math.nan, ".inf", "1e999", "5 cm", "1_0", "1:30", "", None, True, [1]]
)
def test_what_is_no_number_is_refused(value):
    with pytest.raises(InputError, match="number; write"):
        read_number(value)


def test_a_decimal_comma_is_mended_in_the_message():
    with pytest.raises(InputError, match=r"decimal comma; write 0\.33"):
        read_number("0,33")


def test_coordinates_come_from_a_list_or_a_string():
    assert read_coordinates("[1, 2e0]", "[x, y]", 2) == read_coordinates((1, "2"), "[x, y]", 2) == (1.0, 2.0)


def test_settings_take_their_own_types():
    given = {"horizon": "12.0", "gamma": 1, "recovery": "No", "solver": "IPOPT", "goal_tolerance": "{yaw: 1e-1}"}
    values = read_settings(given, Parameters)
    assert values == {"horizon": 12, "gamma": 1, "recovery": False, "solver": "ipopt", "goal_tolerance.yaw": 0.1}
    assert (type(values["horizon"]), type(values["gamma"])) == (int, float)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"safty_margin": 1}, "safty_margin: unknown key; did you mean safety_margin?"),
        ({"goal_tolerance": {"positon": 1}}, "did you mean goal_tolerance.position?"),
        ({"goal_tolerance": 0.1}, "goal_tolerance: 0.1 is not a set of keys; write keys such as position, yaw"),
        ({"goal_tolerance": {"yaw": 1}, "goal_tolerance.yaw": 2}, "goal_tolerance.yaw: given twice"),
        ({"horizon": 2.5}, "horizon: 2.5 is not a whole number"),
        ({"gamma": 2}, "gamma: 2.0 is out of range"),
        ({"recovery": "maybe"}, "recovery: 'maybe' is neither true nor false"),
        ({"solver": "osqp"}, "solver: 'osqp' is not a choice"),
    ],
)
def test_a_bad_setting_is_named(given, message):
    with pytest.raises(InputError) as raised:
        read_settings(given, Parameters)
    assert message in str(raised.value)
