"""What Nav2 and other drivers send the local planner, from stand-ins that behave as their sources do."""

import math

import numpy as np
import pytest

pytest.importorskip("nav2_msgs")
pytest.importorskip("map_msgs")
pytest.importorskip("costmap_converter_msgs")

from costmap_converter_msgs.msg import ObstacleArrayMsg, ObstacleMsg
from geometry_msgs.msg import Point32, Twist, TwistStamped
from map_msgs.msg import OccupancyGridUpdate
from nav2_msgs.msg import SpeedLimit
from nav2_msgs.srv import ClearEntireCostmap
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import LaserScan, PointCloud2, PointField
from std_msgs.msg import Header
from support.car import Car
from support.rig import Rig
from support.room import least_gap, room, straight
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from polytope_dcbf_planner.autonomy.transforms import Link, Transform
from polytope_dcbf_planner.files.ros_parameters import robot_values
from polytope_dcbf_planner.perception.scan import Scan
from polytope_dcbf_planner.ros.graph import NodeSpec
from polytope_dcbf_planner.ros.messages.movers import movers_message
from polytope_dcbf_planner.ros.messages.navigation import scan_message
from polytope_dcbf_planner.ros.messages.obstacles import grid_message
from polytope_dcbf_planner.ros.nodes.base import LATCHED, RELIABLE
from polytope_dcbf_planner.ros.nodes.sensor_topics import transform_message
from polytope_dcbf_planner.world.maps import GridMap
from polytope_dcbf_planner.world.movers import Mover

WALL = [[3.0, -2.0], [3.2, -2.0], [3.2, 2.0], [3.0, 2.0]]
EMPTY = GridMap(np.zeros((40, 80), np.int8), 0.1, (-1.0, -2.0, 0.0))
TOPICS = {"keepout_topic": "mask", "scan_topic": "front rear", "cloud_topic": "points", "map_topic": ""}
PATIENT = dict.fromkeys(("scan_timeout", "costmap_timeout", "movers_timeout"), 3600.0)


@pytest.fixture(scope="module")
def shared_car():
    with Rig() as rig:
        yield Car(rig, TOPICS | PATIENT | {"track_scans": False})


@pytest.fixture
def car(shared_car):
    shared_car.before_step = lambda car: None
    shared_car.go_home()
    return shared_car


def assert_stops_at_the_wall(car):
    car.send_plan(straight(5.0))
    car.until_state("blocked")
    assert least_gap(car.rows, WALL) > 0.02


def test_a_source_with_no_topic_is_not_subscribed_to(car):
    topics = dict(car.rig.node.get_subscriber_names_and_types_by_node("local_planner", "/car"))
    assert "/car/front" in topics and not {"/car/map", "/car/scan"} & topics.keys()


@pytest.mark.parametrize("limit", [SpeedLimit(speed_limit=0.3), SpeedLimit(speed_limit=40.0, percentage=True)])
def test_a_speed_limit_holds_until_zero_lifts_it(car, limit):
    limits = car.rig.publisher(SpeedLimit, "speed_limit")
    car.send_plan(straight(6.0))
    car.until(lambda: car.state.speed > 0.7)
    limits.publish(limit)
    car.until(lambda: car.state.x > 2.5)
    assert car.state.speed == pytest.approx(0.3, abs=0.01)
    limits.publish(SpeedLimit())
    car.until(lambda: car.state.speed > 0.7)


def test_costmap_patches_mark_and_clear(car):
    car.rig.publisher(OccupancyGrid, "costmap", LATCHED).publish(grid_message(car.header, EMPTY))
    patches = car.rig.publisher(OccupancyGridUpdate, "costmap_updates")
    car.before_step = lambda car: patches.publish(OccupancyGridUpdate(x=79, width=2, height=1, data=[0, 0]))
    car.until_named("bad costmap: a patch")
    car.before_step = lambda car: patches.publish(OccupancyGridUpdate(x=40, width=2, height=40, data=[100] * 80))
    assert_stops_at_the_wall(car)
    car.before_step = lambda car: patches.publish(OccupancyGridUpdate(x=40, width=2, height=40, data=[0] * 80))
    car.until_state("arrived")


def test_a_keep_out_mask_blocks(car):
    masks, cells = car.rig.publisher(OccupancyGrid, "mask", LATCHED), EMPTY.cells.copy()
    cells[:, 40:42] = 100
    masks.publish(grid_message(car.header, GridMap(cells, 0.1, EMPTY.origin)))
    assert_stops_at_the_wall(car)
    masks.publish(grid_message(car.header, EMPTY))
    car.until_state("arrived")


def test_one_lidar_does_not_erase_what_another_sees_and_the_service_clears_it(car):
    lidars = {topic: car.rig.publisher(LaserScan, topic) for topic in ("front", "rear")}
    bearings = np.linspace(-1, 1, 400)

    def scanning(**walls):
        def publish(car):
            for topic, x in walls.items():
                scan = Scan((0, 0, 0), -1.0, 2 / 399, (x - car.state.x) / np.cos(bearings + car.state.yaw), 0.0, 30.0)
                lidars[topic].publish(scan_message(Header(stamp=car.header.stamp, frame_id="base_link"), scan))

        return publish

    car.before_step = scanning(front=6.9, rear=3.0)
    assert_stops_at_the_wall(car)
    car.before_step = scanning(front=6.9, rear=-9.0)  # no beam has a reading, so none proves that it has gone
    car.until_named("blind scan on rear")
    car.rig.call(ClearEntireCostmap, "clear_sensed_costmap")
    car.until_state("arrived")


def test_a_cloud_blocks_within_its_band_of_heights(car):
    mount = transform_message(car.header.stamp, Link("base_link", "camera", Transform((0.0, 0.0, 0.0))))
    mount.transform.translation.z = 0.5
    car.rig.publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=[mount]))
    clouds = car.rig.publisher(PointCloud2, "points")
    fields = [PointField(name=name, offset=4 * i, datatype=PointField.FLOAT32, count=1) for i, name in enumerate("xyz")]

    def sheets(*places):
        def publish(car):
            points = np.array([(x - car.state.x, y, z - 0.5) for x, z in places for y in np.arange(-2, 2, 0.02)], "<f4")
            header = Header(stamp=car.header.stamp, frame_id="camera")
            clouds.publish(
                PointCloud2(
                    header=header, height=1, width=len(points), fields=fields, point_step=12, data=points.tobytes()
                )
            )

        return publish

    car.before_step = sheets((1.0, 0.0), (1.2, 2.5), (3.0, 0.3))  # the floor, a lintel and a bar
    assert_stops_at_the_wall(car)
    assert car.state.x > 1.3
    car.before_step = sheets((6.9, 0.0))
    car.rig.call(ClearEntireCostmap, "clear_sensed_costmap")
    car.until_state("arrived")


@pytest.mark.parametrize("topic", ["movers", "teb_obstacles"])
def test_a_tracked_walker_is_passed_and_a_silent_tracker_is_a_fault(topic):
    with Rig() as rig:
        car, gaps = Car(rig), []
        car.go_home()
        tracker, began = rig.publisher(MarkerArray if topic == "movers" else ObstacleArrayMsg, topic), car.plant.time

        def publish(car):
            x = 6.0 - 0.6 * (car.plant.time - began)
            gaps.append(math.dist((x, 0.0), (car.state.x + 0.2, car.state.y)))
            if topic == "movers":  # with no arrow, so that its velocity must be found
                tracker.publish(
                    MarkerArray(markers=movers_message(car.header, [Mover(x, 0.0, radius=0.2)]).markers[:2])
                )
            else:
                walker = ObstacleMsg(radius=0.2)
                walker.polygon.points, walker.velocities.twist.linear.x = [Point32(x=x)], -0.6
                tracker.publish(ObstacleArrayMsg(header=car.header, obstacles=[walker]))

        car.before_step = publish
        car.send_plan(straight(6.0))
        car.until(lambda: car.state.x > 4.5)
        assert min(gaps) > 0.4
        car.before_step = lambda car: None
        car.until_named(f"stale {topic}")


def test_the_command_type_follows_the_subscriber_unless_it_is_told():
    robot = {f"robot.{name}": value for name, value in robot_values(room().robot, 0.0).items()}
    for told, cause in (
        ({}, "no odometry"),
        ({"command_type": "twist_stamped"}, "wrong command type: probe takes twist"),
    ):
        with Rig() as rig:
            rig.launch(NodeSpec("local_planner", robot | told))
            rig.wait(lambda: rig.local.cause.startswith("no base: nothing takes commands on /car/cmd_vel"))
            rig.node.create_subscription(Twist, "cmd_vel", lambda _: None, RELIABLE)
            rig.wait(lambda cause=cause: rig.local.cause.startswith(cause))
            kind = TwistStamped if told else Twist
            rig.wait(
                lambda kind=kind: (
                    [each.topic_type.split("/")[-1] for each in rig.node.get_publishers_info_by_topic("/car/cmd_vel")]
                    == [kind.__name__]
                )
            )
