import pytest

from polytope_dcbf_planner.geometry.motion import along_arc
from polytope_dcbf_planner.perception.pose_history import PoseHistory


def on_a_circle(time):
    return along_arc((0.0, 0.0, 3.0), 2 * time, 1.5 * time)


def test_poses_between_the_samples_lie_on_the_arc_whatever_the_twist_says():
    history = PoseHistory()
    for time in (0.0, 0.2, 0.4):
        history.add(time, on_a_circle(time), 0.0, 0.0)
    for time in (0.05, 0.2, 0.33):
        assert history.at(time) == pytest.approx(on_a_circle(time), abs=1e-3)


def test_past_the_newest_the_car_keeps_its_rates():
    history = PoseHistory()
    history.add(0.0, on_a_circle(0.0), 2.0, 1.5)
    assert history.at(0.1) == pytest.approx(on_a_circle(0.1))


def test_it_is_bounded_and_a_repeated_stamp_replaces_the_old():
    history = PoseHistory()
    for step in range(10_000):
        history.add(step // 2, (float(step), 0.0, 0.0), 0.0, 0.0)
    assert history.span[0] > 2900 and history.at(4998.5)[0] == pytest.approx(9998)
