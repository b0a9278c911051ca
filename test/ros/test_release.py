"""The nodes have the topics of release 0.1."""

import pytest

pytest.importorskip("rclpy")

from support.release import PROMISED
from support.rig import Rig
from support.room import room


def test_every_topic_is_there_with_its_type():
    with Rig() as rig:
        rig.simulate(room({"plant.lidar": True}), send_goal=False, real_time_factor=1.0)
        rig.wait(lambda: rig.local.state == "idle" and rig.planner.state == "idle")
        probe = rig.node
        asks = {
            "takes": probe.get_subscriber_names_and_types_by_node,
            "sends": probe.get_publisher_names_and_types_by_node,
        }

        def missing():
            return [
                (node, topic)
                for node, ways in PROMISED["topics"].items()
                for way, topics in ways.items()
                for topic, kind in topics.items()
                if (probe.resolve_topic_name(topic), [kind]) not in asks[way](node, probe.get_namespace())
            ]

        rig.wait(lambda: set(PROMISED["topics"]) <= set(probe.get_node_names()))
        assert rig.holds_within(30, lambda: not missing()), missing()
