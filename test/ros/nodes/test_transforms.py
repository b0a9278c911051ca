"""Frames through TF. What lies behind the lookup is tested without DDS, in test/autonomy."""

import math

import numpy as np
import pytest

pytest.importorskip("tf2_msgs")

from geometry_msgs.msg import TransformStamped
from support.car import Car
from support.rig import Rig
from support.room import BOUNDS, PILLAR, least_gap, room, straight
from tf2_msgs.msg import TFMessage

from polytope_dcbf_planner.ros.graph import simulation_nodes
from polytope_dcbf_planner.ros.messages.quaternions import quaternion_of


def test_odometry_and_scans_in_frames_of_their_own():
    changes = {"map": {"bounds": BOUNDS}, "unmapped": {"polygons": [PILLAR]}, "start": [0.0, -0.5, 0.4]}
    scenario = room(changes | {"base_offset": 0.2, "scan_frame": "", "goal": [5.5, 0.0, 0.0]})
    with Rig() as rig:
        rig.launch(*simulation_nodes(scenario, odom_frame="odom", real_time_factor=4.0))
        rig.wait(lambda: rig.planner.concluded)
        assert rig.planner.state == "arrived"
        assert rig.rows[-1][1:4] == pytest.approx((5.5, 0.0, 0.0), abs=0.15)
        assert least_gap(rig.rows, PILLAR) > 0.02


def test_a_jump_a_lost_transform_and_time_running_backwards():
    with Rig() as rig:
        car = Car(rig)
        transforms = rig.publisher(TFMessage, "/tf")

        def localized(y):
            def publish(car):
                link = TransformStamped(header=car.header, child_frame_id="odom")
                link.transform.translation.y, link.transform.rotation = y, quaternion_of(0.0)
                transforms.publish(TFMessage(transforms=[link]))

            return publish

        car.odom_frame, car.before_step = "odom", localized(0.0)
        car.send_obstacles()
        car.send_plan(straight(6.0, yaw=math.nan))
        car.until(lambda: car.state.x > 0.5)
        car.before_step = lambda car: None
        car.until_named("lost transform")
        car.before_step = localized(0.3)
        car.until(lambda: car.state.x > 2.5)
        car.rewind(50)
        car.until_state("arrived")
        assert np.add(car.state[:2], (0.0, 0.3)) == pytest.approx((6.0, 0.0), abs=0.15)
