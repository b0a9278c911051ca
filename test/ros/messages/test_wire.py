"""What is read and written as bytes agrees with rclpy, whatever the lengths of the names."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import UVCoordinate

from polytope_dcbf_planner.autonomy.inputs import Odometry
from polytope_dcbf_planner.autonomy.transforms import Link, Transform
from polytope_dcbf_planner.perception.scan import Scan
from polytope_dcbf_planner.ros.messages import wire, wire_markers
from polytope_dcbf_planner.ros.messages.movers import movers_message, tracked_in
from polytope_dcbf_planner.ros.messages.navigation import odometry_message, scan_message, stamp_of
from polytope_dcbf_planner.ros.nodes.sensor_topics import TFMessage, transform_message
from polytope_dcbf_planner.world.movers import Mover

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


@every_length
def test_markers_with_every_field_filled(name, monkeypatch):
    size, polygon = len(name), np.array([[0.0, 0.0], [1.0, 0.0], [0.5, 2.0]])
    movers = [Mover(1.0, 2.0, 0.5, -0.5, 0.25), Mover(3.0, 0.0, 1.0, 0.0, 0.0, polygon, 0.5)]
    message = movers_message(Header(stamp=STAMP, frame_id=name), movers)
    for each in message.markers[1:4]:
        each.ns = each.text = each.texture_resource = each.mesh_resource = each.mesh_file.filename = name
        each.texture.header.frame_id = each.texture.format = name
        each.texture.data = each.mesh_file.data = b"x" * size
        each.colors, each.uv_coordinates = [ColorRGBA(r=1.0)] * size, [UVCoordinate(u=1.0)] * size
        each.frame_locked = each.mesh_use_embedded_materials = True
    message.markers[2].pose.orientation.w = 0.0
    assert wire_markers.KNOWS_THE_LAYOUT
    found = wire_markers.markers_in(serialize_message(message))
    monkeypatch.setattr(wire_markers, "KNOWS_THE_LAYOUT", False)
    by_rclpy = wire_markers.markers_in(serialize_message(message))
    assert len(found) == 5 and found[3].points[2] == (0.5, 2.0)
    for ours, theirs in zip(found, by_rclpy, strict=True):
        assert ours._replace(pose=theirs.pose) == theirs and ours.pose == pytest.approx(theirs.pose)


def test_markers_that_are_cut_short_are_named():
    packed = serialize_message(movers_message(Header(frame_id="map"), [Mover(1.0, 2.0, 0.5, -0.5, 0.25)]))
    assert {tracked_in(packed[:length]) for length in range(len(packed) - 8)} == {"it is cut short"}
