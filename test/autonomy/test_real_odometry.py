"""Odometry and transforms as real robots send them."""

import math

import numpy as np
import pytest
from support.multiplexer import Multiplexed
from support.room import room
from support.tasks import box, gap_at, task
from support.transforms import Transforms

from polytope_dcbf_planner.autonomy.frames import Frames
from polytope_dcbf_planner.autonomy.inputs import Odometry
from polytope_dcbf_planner.autonomy.transforms import Transform

SLALOM = [box(1.5, -3, 1.7, 0.3), box(3.6, -0.3, 3.8, 3)]
TWISTS = {
    "zero": lambda odometry: odometry._replace(speed=0.0, yaw_rate=0.0),
    "in the world's frame": lambda odometry: odometry._replace(speed=odometry.speed * math.cos(odometry.pose[2])),
    "unsigned": lambda odometry: odometry._replace(speed=abs(odometry.speed)),
}


def spoilt(scenario, spoil):
    car = Multiplexed(scenario)
    observe = car.loop.local.observe
    car.loop.local.observe = lambda now, odometry: observe(now, spoil(odometry))
    causes = set()
    while car.ending is None and car.loop.plant.time < 40:
        car.run(car.period)
        causes.add(car.loop.local.report.cause)
    assert car.ending == "arrived" and gap_at(scenario, [row[1:4] for row in car.loop.rows]) > 0
    return car.loop.plant.time, any("twist" in cause for cause in causes)


@pytest.mark.parametrize("noise", [0.0, 0.005])
@pytest.mark.parametrize("twist", TWISTS)
def test_a_twist_that_disagrees_with_the_pose_is_set_aside_and_named(twist, noise):
    settings = {"safety_margin": 0.05, "goal_tolerance__position": 0.1, "goal_tolerance__yaw": 0.1}
    scenario = task(SLALOM, (1.0, -1, 0), (6, 0, 0), control_period=0.05, plant__position_noise=noise, **settings)
    (seconds, warned), (usual, falsely) = spoilt(scenario, TWISTS[twist]), spoilt(scenario, lambda sound: sound)
    assert warned and not falsely and seconds < 1.4 * usual


def test_the_wheels_own_drifting_pose_is_not_believed_over_the_transform():
    def drifting(odometry):
        x, y, yaw = odometry.pose
        return odometry._replace(pose=(1.05 * x, y + 0.2 * x, yaw + 0.05 * x))

    assert spoilt(task(SLALOM, goal=(6, 0, 0)), drifting)[1] is False


@pytest.mark.parametrize("ahead", [-0.05, 0.0, 0.03])
def test_a_transform_with_another_stamp_is_brought_to_the_odometrys(ahead):
    lookup = Transforms({("map", "odom"): Transform((0.0, 0.0, 0.0))})
    frames = Frames(room().interface(), lookup)
    for now in np.arange(5, 6, 0.02).tolist():
        lookup["odom", "base"] = Transform((2 * (now + ahead), 1.0, 0.0), now + ahead)
        state = frames.locate(Odometry(now, "odom", "base", (2 * now - 7, 0.0, 0.0), 2.0))
    assert state[:2] == pytest.approx((2 * now, 1.0))


def test_the_odometrys_frame_need_not_be_known_if_the_base_is():
    frames = Frames(room().interface(), Transforms({("map", "base"): Transform((3.0, 1.0, 0.5), 5.0)}))
    assert frames.locate(Odometry(5.0, "wheels", "base", (0.0, 0.0, 0.0), 0.2)) == pytest.approx((3.0, 1.0, 0.5, 0.2))


def test_a_transform_that_is_dated_ahead_is_no_fresher_for_it():
    frames = Frames(room().interface(), Transforms({("map", "odom"): Transform((0.0, 0.0, 0.0), 6.0)}))
    for now in (5.0, 5.5, 6.5):
        frames.locate(Odometry(now, "odom", "base", (0.0, 0.0, 0.0), 0.0))
    assert frames.transform_stamp == 5.0


def test_a_long_hold_keeps_the_goal_with_no_twist_too():
    car = Multiplexed(task(goal=(6, 0)))
    observe = car.loop.local.observe
    car.loop.local.observe = lambda now, odometry: observe(now, TWISTS["zero"](odometry))
    car.run(2.0)
    assert car.run(40, (0.0, 0.0))[-1].cause.startswith("overridden")
    car.run(10)
    assert car.ending == "arrived"
