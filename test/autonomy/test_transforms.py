import math

import pytest

from polytope_dcbf_planner.autonomy.transforms import FrameError, Link, Transform, TransformTree
from polytope_dcbf_planner.geometry.motion import compose


@pytest.fixture
def tree():
    tree = TransformTree()
    tree.add(
        Link("map", "odom", Transform((1.0, 0.0, math.pi / 2), 3.0)),
        Link("odom", "base", Transform((2.0, 0.0, 0.0), 4.0)),
        Link("base", "laser", Transform((0.5, 0.0, 0.0), upside_down=True)),
        Link("base", "camera", Transform((0.0, 0.25, 0.0))),
    )
    return tree


def test_a_chain_is_as_old_as_its_oldest_link(tree):
    pose, stamp, upside_down = tree("map", "laser")[:3]
    assert (pose, stamp, upside_down) == (pytest.approx((1.0, 2.5, math.pi / 2)), 3.0, True)


def test_frames_are_joined_upwards_and_across(tree):
    assert tree("odom", "map").pose == pytest.approx((0.0, 1.0, -math.pi / 2))
    assert tree("camera", "laser")[:2] == (pytest.approx((0.5, -0.25, 0.0)), None)


def test_an_unknown_frame_is_named_even_if_the_links_form_a_ring(tree):
    tree.add(Link("base", "map", Transform((0.0, 0.0, 0.0))))
    with pytest.raises(FrameError, match="none from 'gps' to 'map'"):
        tree("map", "gps")


def test_a_localizer_that_places_the_lidar_corrects_the_odometry_at_its_own_time():
    tree, correction, mount = TransformTree(), (2.0, -1.0, 0.5), (0.27, 0.0, 0.0)
    tree.add(Link("base_link", "laser", Transform(mount)))
    tree.add(*(Link("odom", "base_link", Transform((time, 0.0, 0.0), time)) for time in (1.0, 1.1, 1.2)))
    tree.add(Link("map", "laser", Transform(compose(correction, compose((1.04, 0.0, 0.0), mount)), 1.04)))
    found = tree("map", "odom")
    assert found.pose == pytest.approx(correction) and found.stamp == 1.04
    assert tree("base_link", "laser").stamp is None


def test_a_cameras_optical_frame_is_placed_in_space():
    tree = TransformTree()
    tree.add(Link("base", "camera", Transform((0.3, 0.0, 0.0), height=0.5)))
    tree.add(Link("camera", "optical", Transform.of(None, 0.0, 0.0, 0.0, -0.5, 0.5, -0.5, 0.5)))
    assert tree("base", "optical").matrix @ (0.1, 0.2, 2.0, 1.0) == pytest.approx((2.3, -0.1, 0.3, 1.0))
