"""A scenario's movers, prisms and parts."""

import pytest
from support.tasks import RACER, box, task

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.scenario import load_scenario

TRACK = [[0, 1, 1], [2, 3, 1]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"movers": [{"track": TRACK}]}, r"movers\[0\]: has no shape"),
        ({"movers": [{"radius": -1, "track": TRACK}]}, "radius: is not positive"),
        ({"movers": [{"radius": 1, "track": TRACK[::-1]}]}, "put the times in order"),
        ({"movers": [{"radius": 1, "track": TRACK[:1]}]}, "two rows"),
        ({"movers": [{"raduis": 1, "track": TRACK}]}, "did you mean radius"),
        ({"map": {"prisms": [{"polygon": box(2, 2, 3, 3)}]}}, r"prisms\[0\].z: missing"),
        ({"map": {"prisms": [{"polygon": box(2, 2, 3, 3), "z": [2, 1]}]}}, "has no height"),
        ({"robot__parts": [{"footprint": box(0, 0, 1, 1), "z": [0, 1]}]}, "sticks out of robot.footprint"),
        ({"robot__parts": [{"footprint": RACER["footprint"], "z": 1}]}, r"write \[low, high\]"),
    ],
)
def test_a_bad_one_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        task(**changes)


def test_a_yaw_that_may_be_degrees_is_named(caplog):
    task(movers=[{"polygon": box(0, 0, 1, 1), "track": [[0, 3, 3, 0], [2, 4, 3, 90]]}])
    assert "movers[0].track: a yaw of 90 is read as radians; if it is in degrees, write 1.5708" in caplog.text


def test_a_repeating_track_starts_again():
    (track,) = task(movers=[{"radius": 0.2, "track": [[1, 0, 0], [3, 4, 0]], "repeat": True}]).movers
    assert track.at(0.5) is None and track.at(3.5)[:4] == pytest.approx((1, 0, 2, 0))


def test_a_scenarios_own_preset_values_apply_only_with_that_preset_and_yield_to_the_user():
    changes = {}, {"preset": "paper"}, {"preset": "paper", "terminal_factor": 3}
    assert [load_scenario("maze1_triangle", each).parameters.terminal_factor for each in changes] == [10, 2, 3]
