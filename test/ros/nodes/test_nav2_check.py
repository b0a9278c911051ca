"""The local planner beside a Nav2 that someone else has brought up, played by nodes that only hold parameters."""

import pytest

pytest.importorskip("nav2_msgs")

import rclpy
from geometry_msgs.msg import Twist
from support.rig import Rig

from polytope_dcbf_planner.files.resources import data_root
from polytope_dcbf_planner.ros.graph import NodeSpec
from polytope_dcbf_planner.ros.launching.robot_file import read_robot_file


def test_a_smoother_in_the_way_and_a_short_wait_are_each_warned_of_once():
    given = read_robot_file(data_root() / "config/params/nav2.yaml").given
    with Rig() as rig:
        navigator, smoother = nodes = [
            rclpy.create_node(name, namespace=rig.namespace, context=rig.node.context)
            for name in ("bt_navigator", "velocity_smoother")
        ]
        for node in nodes:
            rig.executor.add_node(node)
            rig.callback(node.destroy_node)
        smoother.create_subscription(Twist, "cmd_vel_nav", lambda _: None, 1)
        rig.launch(NodeSpec("local_planner", given | {"command_topic": "cmd_vel_nav"}))
        rig.wait(lambda: "velocity_smoother takes the commands" in rig.printed)
        navigator.declare_parameter("wait_for_service_timeout", 1000)  # only now, as when it is configured late
        navigator.declare_parameter("default_nav_to_pose_bt_xml", "")
        rig.wait(lambda: "bt_navigator's wait_for_service_timeout" in rig.printed)
        assert rig.printed.count("velocity_smoother takes") == 1
