"""What is read and written as bytes agrees with rclpy, whatever the lengths of the names."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import Header

from polytope_dcbf_planner.autonomy.inputs import Odometry
from polytope_dcbf_planner.autonomy.transforms import Link, Transform
from polytope_dcbf_planner.perception.scan import Scan
from polytope_dcbf_planner.ros.messages import wire
from polytope_dcbf_planner.ros.messages.navigation import odometry_message, scan_message, stamp_of
from polytope_dcbf_planner.ros.nodes.sensor_topics import TFMessage, transform_message

STAMP = stamp_of(12_250_000_000)
every_length = pytest.mark.parametrize("name", ["", *("é" + "x" * length for length in range(8))])


@every_length
def test_odometry_and_scans(name):
    odometry = Odometry(12.25, name, "base", (1e10, -2.0, 3.0), 0.5, -0.25)
    found = wire.odometry_in(serialize_message(odometry_message(STAMP, odometry, 9.0)))
    assert found._replace(pose=odometry.pose) == odometry and found.pose == pytest.approx(odometry.pose, abs=1e-12)
    scan = Scan((0.0, 0.0, 0.0), -1.0, 0.5, np.array([1.0, math.inf, 0.25]), 0.125, 8.0)
    sweep = wire.sweep_in(serialize_message(scan_message(Header(stamp=STAMP, frame_id=f"/{name}"), scan, 0.125)))
    assert (sweep.frame, sweep.stamp, sweep.duration) == (name, 12.25, 0.125)
    assert all(np.array_equal(*pair) for pair in zip(sweep.scan, scan, strict=True))


@every_length
@pytest.mark.skipif(TFMessage is None, reason="could not import tf2_msgs")
def test_transforms(name):
    links = [Link(name, "a", Transform((1.0, 2.0, 0.0), 12.25)), Link("abc", name, Transform((3.0, 4.0, 0.0), 12.25))]
    packed = serialize_message(TFMessage(transforms=[transform_message(STAMP, link) for link in links]))
    assert wire.links_in(packed, fixed=False) == links


@every_length
def test_a_status(name):
    values = [wire.text_bytes(text) for text in ("key", name, name, "1.5")]
    packed = wire.diagnostic_bytes(12_250_000_000, DiagnosticStatus.WARN, (name, "message", "/"), values)
    message = deserialize_message(packed, DiagnosticArray)
    (status,) = message.status
    assert (message.header.stamp, status.level, status.name, status.message) == (
        STAMP,
        DiagnosticStatus.WARN,
        name,
        "message",
    )
    assert [(pair.key, pair.value) for pair in status.values] == [("key", name), (name, "1.5")]
