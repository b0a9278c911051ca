from collections import defaultdict

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from rosbags.interfaces import QosDurability
from support.records import refused_record, stored_record

from polytope_dcbf_planner.viz.bag import write_bag


def played(record, folder):
    write_bag(record, folder / "bag")
    topics = defaultdict(list)
    with AnyReader([folder / "bag"]) as bag:
        for connection, _, data in bag.messages():
            topics[connection.topic].append(bag.deserialize(data, connection.msgtype))
        offers = {connection.topic: connection.ext.offered_qos_profiles[0] for connection in bag.connections}
    return topics, {topic for topic, offer in offers.items() if offer.durability == QosDurability.TRANSIENT_LOCAL}


def test_a_bag_holds_the_run_in_map_coordinates(tmp_path):
    record = stored_record()
    topics, latched = played(record, tmp_path)
    assert (tmp_path / "bag/bag.mcap").read_bytes().startswith(b"\x89MCAP")
    assert latched == {"/map", "/obstacles", "/plan"}
    (grid,) = topics["/map"]
    assert (grid.info.width, grid.info.height, grid.info.origin.position.x) == (16, 8, 2047)
    assert (grid.data == record.map.cells.ravel()).all()
    driven = record.column("x") + record.origin[0]
    assert [odometry.pose.pose.position.x for odometry in topics["/odom"]] == pytest.approx(driven)
    assert [tf.transforms[0].transform.translation.x for tf in topics["/tf"]] == pytest.approx(driven)
    assert topics["/plan"][0].poses[-1].pose.position.x == pytest.approx(2050)
    assert {len(topics[name]) for name in ("/markers", "/local_plan", "/local_reference")} == {len(record.frames)}
    body = next(marker for marker in topics["/markers"][0].markers if marker.ns == "body")
    assert (body.pose.position.x, np.min([point.x for point in body.points])) == pytest.approx((0, 2047.38))


def test_a_run_that_never_moved_makes_a_bag_too(tmp_path):
    assert len(played(refused_record(), tmp_path)[0]["/odom"]) == 1
