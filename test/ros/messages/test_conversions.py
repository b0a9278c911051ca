"""Conversions, each through real serialization."""

import math

import numpy as np
import pytest
import shapely

pytest.importorskip("rclpy")

from geometry_msgs.msg import Quaternion, Twist, Vector3
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header
from support.room import PILLAR, room
from visualization_msgs.msg import Marker

from polytope_dcbf_planner.autonomy.inputs import Discs
from polytope_dcbf_planner.ros.messages import clouds, obstacles
from polytope_dcbf_planner.ros.messages.commands import commands_for
from polytope_dcbf_planner.ros.messages.movers import movers_message, tracked_in
from polytope_dcbf_planner.ros.messages.navigation import path_message, poses_of
from polytope_dcbf_planner.ros.messages.quaternions import attitude_of
from polytope_dcbf_planner.vehicle.bicycle import Command
from polytope_dcbf_planner.world.maps import GridMap, PolygonMap, Prism
from polytope_dcbf_planner.world.movers import Mover

MAP = Header(frame_id="/map")


def sent(message):
    return deserialize_message(serialize_message(message), type(message))


def test_a_path_keeps_its_headings_and_its_lack_of_them():
    poses = np.array([[1e10, 0.5, -3.0], [0.0, 1.0, math.nan]])
    message = sent(path_message(MAP, poses))
    assert message.poses[1].pose.orientation == Quaternion(w=0.0)
    frame, _, found, _ = poses_of(message.header, message.poses)
    assert frame == "map" and found == pytest.approx(poses, nan_ok=True, rel=1e-15)


def test_a_quaternion_may_be_unnormalized_or_upside_down():
    assert attitude_of(Quaternion(z=2.0, w=2.0)) == (pytest.approx(math.pi / 2), False)
    assert attitude_of(Quaternion(x=1.0, w=0.0)) == (0.0, True)


def test_a_grid_keeps_its_cells_and_its_decimal_resolution():
    grid = GridMap(np.array([[0, 100, -1], [20, 70, 0]], np.int8), 0.05, (1.0, 2.0, 0.5), free_up_to=25)
    found = obstacles.grid_of(sent(obstacles.grid_message(MAP, grid)))
    assert found.cells.tolist() == [[0, 100, -1], [0, 70, 0]]
    assert found.resolution == 0.05 and found.origin == pytest.approx(grid.origin)


def test_outlines_keep_turned_bounds_and_cover_circles_tightly_from_outside():
    chart = PolygonMap([np.array(PILLAR)], np.array([[5.0, 1.0, 0.3]]), (0.0, 0.0, 8.0, 4.0), (1.0, -2.0, 0.3))
    markers = obstacles.drawn_markers(sent(obstacles.polygons_message(MAP, chart, 0.001)))
    assert all(marker.points[0] == marker.points[-1] for marker in markers)
    found = obstacles.polygons_of(markers)
    assert found.polygons[0][:-1] == pytest.approx(np.array(PILLAR))
    assert found.extent((0.0, 0.0)) == pytest.approx(chart.extent((0.0, 0.0)))
    assert shapely.LinearRing(found.polygons[1]).distance(shapely.Point(5, 1)) == pytest.approx(0.3, abs=1e-12)
    assert np.hypot(*(found.polygons[1] - (5, 1)).T).max() <= 0.301


def test_an_outline_of_nan_is_refused():
    message = obstacles.polygons_message(MAP, PolygonMap([np.array([[0, 0], [1, 0], [math.nan, 1]])]), 0.001)
    with pytest.raises(ValueError, match="not a usable number"):
        obstacles.polygons_of(obstacles.drawn_markers(message))


def test_the_scan_memory_keeps_survey_coordinates():
    cloud = sent(clouds.discs_message(MAP, Discs(np.array([[2.0**33 + 0.125, 0.5]]), 0.25)))
    centres, radius, _ = clouds.discs_of(cloud)
    assert centres.tolist() == [[2.0**33 + 0.125, 0.5]] and radius == 0.25


@pytest.mark.parametrize("kind", ["twist_stamped", "twist", "ackermann"])
def test_a_command_in_reverse_keeps_its_steering(kind):
    if kind == "ackermann":
        pytest.importorskip("ackermann_msgs")
    codec = commands_for(kind, room().robot)
    assert codec.read(sent(codec.write(MAP, Command(-0.5, 0.3, 1.0))))[:2] == pytest.approx((-0.5, 0.3))


def test_a_twist_carries_the_yaw_rate_and_cannot_steer_at_rest():
    codec = commands_for("twist", room().robot)
    assert codec.write(MAP, Command(0.66, math.atan(0.25), 0.0)).angular.z == pytest.approx(0.5)
    assert codec.write(MAP, Command(0.0, 0.3, 0.0)) == Twist()
    assert codec.read(Twist()).steering == 0


def test_markers_keep_their_heights():
    shelf = Prism(np.array(PILLAR), (0.5, 0.6))
    message = obstacles.polygons_message(MAP, PolygonMap([np.array(PILLAR) + 2], prisms=[shelf]), 0.01)
    cube = Marker(header=MAP, type=Marker.CUBE, scale=Vector3(x=2.0, y=1.0, z=0.5))
    cube.pose.position.z = 1.0
    message.markers.append(cube)
    chart = obstacles.polygons_of(obstacles.drawn_markers(sent(message)))
    assert len(chart.polygons) == 1 and [z for _, z in chart.prisms] == [(0.5, 0.6), (0.75, 1.25)]
    assert [shapely.Polygon(ring).area for ring, _ in chart.prisms] == pytest.approx([0.35, 2.0])


def test_movers_come_back_from_their_markers_and_without_arrows_have_no_velocity():
    movers = [Mover(1.0, 2.0, 0.5, -0.5, 0.25), Mover(3.0, 0.0, 1.0, 0.0, 0.0, np.array(PILLAR), 0.5)]
    message = sent(movers_message(MAP, movers))
    disc, polygon = tracked_in(serialize_message(message)).movers
    assert disc[:5] == movers[0][:5] and polygon[2:4] == (1.0, 0.0)
    assert polygon.outline[:-1] == pytest.approx(movers[1].outline)
    message.markers = [each for each in message.markers if each.type != Marker.ARROW]
    assert math.isnan(tracked_in(serialize_message(message)).movers[0].vx)
    message.markers[-1].type = Marker.MESH_RESOURCE
    assert "send a CYLINDER" in tracked_in(serialize_message(message))


def test_a_padded_cloud_is_read_and_a_short_one_is_named():
    rows = np.arange(20, dtype=">f4").reshape(2, 10)  # two points of 16 bytes to a row, and 8 to spare
    fields = [PointField(name=name, offset=4 * i, datatype=PointField.FLOAT32, count=1) for i, name in enumerate("xyz")]
    cloud = PointCloud2(
        height=2, width=2, fields=fields, is_bigendian=True, point_step=16, row_step=40, data=rows.tobytes()
    )
    assert clouds.cloud_of(sent(cloud)).points[:, 2].tolist() == [2, 6, 12, 16]
    cloud.height = 3
    assert "too few" in clouds.cloud_of(cloud)
