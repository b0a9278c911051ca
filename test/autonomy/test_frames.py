import math

import numpy as np
import pytest
from support.room import room, straight
from support.transforms import Transforms

from polytope_dcbf_planner.autonomy.frames import Frames
from polytope_dcbf_planner.autonomy.inputs import Odometry, Poses
from polytope_dcbf_planner.autonomy.transforms import FrameError, Transform
from polytope_dcbf_planner.geometry.shapes import placed

QUARTER = math.pi / 2


def located(lookup=None, pose=(1.0, 0.0, 0.0), **changes):
    frames, odometry = Frames(room(changes).interface(), lookup), Odometry(5.0, "odom", "base", pose, 2.0)
    state = frames.locate(odometry)
    frames.remember(odometry, state)
    return frames, state


def test_odometry_becomes_the_rear_axle_in_the_map():
    _, state = located(Transforms({("map", "odom"): Transform((10.0, 20.0, QUARTER), 5.0)}), base_offset=0.25)
    assert state == pytest.approx((10.0, 20.75, QUARTER, 2.0))


def test_survey_coordinates_are_taken_about_a_near_origin():
    frames, state = located(pose=(2.0**33 + 0.5, -(2.0**33), 0.0))
    assert frames.origin == (2.0**33, -(2.0**33)) and state[:2] == (0.5, 0.0)
    assert frames.path_out(np.array([[1.0, 0.0, 0.0]]))[0, 0] == 2.0**33 + 1


def test_without_tf_one_common_frame_works_and_any_other_is_refused():
    frames, _ = located()
    assert frames.path_in(Poses("odom", 5.0, straight(1.0, yaw=0.0))) == pytest.approx(straight(1.0, yaw=0.0))
    with pytest.raises(FrameError, match="'map' is not 'odom', and tf2_msgs is not installed"):
        frames.path_in(Poses("map", 5.0, straight(1.0)))
    with pytest.raises(FrameError, match="scan_frame"):
        frames.mount("laser")


def test_a_jump_in_localization_moves_the_anchored_frame_with_the_car():
    lookup = Transforms({("map", "odom"): Transform((1.0, 0.0, 0.0), 5.0)})
    frames, _ = located(lookup)
    ahead = np.array([[3.0, 0.0]])  # 1 m in front of the car
    lookup["map", "odom"] = Transform((0.0, 4.0, QUARTER), 6.0)
    state = frames.locate(Odometry(6.0, "odom", "base", (1.0, 0.0, 0.0), 0.0))
    assert state[:3] == pytest.approx((0.0, 5.0, QUARTER))
    assert placed(ahead, frames.drift)[0] == pytest.approx((0.0, 6.0))


def test_a_frame_on_the_robot_is_placed_where_the_car_was_at_the_stamp():
    lookup = Transforms({("map", "odom"): Transform((0.0, 0.0, 0.0)), ("base", "camera"): Transform((0.5, 0.1, 0.0))})
    frames, _ = located(lookup, base_offset=0.25)
    pose, anchored = frames.place("camera", 5.1)
    assert anchored and pose == pytest.approx((1.7, 0.1, 0.0))
    with pytest.raises(FrameError, match="check the clocks"):
        frames.axle_at(2.0)


def test_a_transform_of_nan_is_refused():
    with pytest.raises(FrameError, match="not finite"):
        located(Transforms({("map", "odom"): Transform((math.nan, 0.0, 0.0))}))


def test_a_manoeuvre_survives_the_round_trip_through_the_base_frame():
    frames, _ = located(base_offset=0.3)
    turn = np.linspace(0, 2, 30)
    arc = np.column_stack([np.sin(turn), 1 - np.cos(turn), turn])
    manoeuvre = np.vstack([arc, arc[-2:10:-1]])
    assert frames.path_in(Poses("odom", 0.0, frames.path_out(manoeuvre))) == pytest.approx(manoeuvre)


def test_headings_that_do_not_follow_the_path_move_only_its_end():
    frames, _ = located(base_offset=0.3)
    northwards = np.linspace((0.0, 0.0, 0.0), (0.0, 2.0, 0.0), 41)
    northwards[-1, 2] = QUARTER
    poses = frames.path_in(Poses("odom", 0.0, northwards))
    assert poses[-1] == pytest.approx((0.0, 1.7, QUARTER))
    assert poses[:, 0] == pytest.approx(0.0) and (np.diff(poses[:, 1]) > -1e-9).all()
