"""The local planner as a real node in its own process, on a robot that the test plays."""

import math
import signal

import numpy as np
import pytest

pytest.importorskip("rclpy")

from nav_msgs.msg import OccupancyGrid, Path
from rcl_interfaces.srv import DescribeParameters, GetParameters
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Bool, Header
from support.car import Car
from support.rig import Rig
from support.room import ROBOT, hardest_braking, least_gap, room, straight
from visualization_msgs.msg import Marker, MarkerArray

from polytope_dcbf_planner.ros.graph import NodeSpec
from polytope_dcbf_planner.ros.messages.navigation import scan_message, seconds_of
from polytope_dcbf_planner.ros.messages.obstacles import grid_message
from polytope_dcbf_planner.ros.nodes.base import LATCHED
from polytope_dcbf_planner.sim.lidar import Lidar
from polytope_dcbf_planner.viz.style import PENS
from polytope_dcbf_planner.world.maps import GridMap, PolygonMap

WALL = [[3.0, -2.0], [3.2, -2.0], [3.2, 2.0], [3.0, 2.0]]


@pytest.fixture(scope="module")
def shared_car():
    with Rig() as rig:
        yield Car(rig)


@pytest.fixture
def car(shared_car):
    shared_car.go_home()
    return shared_car


def set_off(car):
    car.send_plan(straight(5.0))
    car.until(lambda: car.state.speed > 0.6)


def assert_arrives_smoothly(car):
    car.until_state("arrived")
    assert car.state.x == pytest.approx(5.0, abs=0.15)
    speeds = [message.twist.linear.x for message in car.commands]
    assert hardest_braking(speeds, 0.1) <= ROBOT["max_acceleration"] + 1e-6


def test_a_pause_stops_the_car_and_keeps_its_plan(car):
    pauses = car.rig.publisher(Bool, "pause")
    car.rig.wait(pauses.get_subscription_count)
    set_off(car)
    pauses.publish(Bool(data=True))
    car.until_state("paused")
    for _ in range(60):
        car.step()
    assert car.rig.local.state == "paused" and car.state.x < 4
    pauses.publish(Bool(data=False))
    assert_arrives_smoothly(car)


def grid_with_wall(value):
    cells = np.zeros((40, 80), np.int8)
    cells[:, 40:42] = value
    return GridMap(cells, 0.1, (-1.0, -2.0, 0.0))


def with_nan(message):
    message.pose.pose.position.x = math.nan
    return message


def in_another_frame(message):
    message.header.frame_id = "elsewhere"
    return message


@pytest.mark.parametrize(
    ("garble", "cause"),
    [(lambda message: None, "stale odometry"), (with_nan, "bad odometry"), (in_another_frame, "lost transform")],
)
def test_faulty_odometry_brings_a_named_stop_and_then_the_drive_resumes(car, garble, cause):
    set_off(car)
    car.garble = garble
    car.until_named(cause)
    assert car.state.x < 2.0
    car.garble = lambda message: message
    assert_arrives_smoothly(car)


@pytest.mark.parametrize(
    ("poses", "frame", "cause"),
    [
        (np.empty((0, 3)), "map", "empty plan"),
        (straight(5.0, y=math.nan), "map", "invalid plan"),
        (straight(5.0), "elsewhere", "lost transform: plan"),
    ],
)
def test_a_bad_plan_brings_a_named_stop_until_a_good_one_comes(car, poses, frame, cause):
    set_off(car)
    car.send_plan(poses, frame)
    car.until_named(cause)
    car.send_plan(straight(5.0))
    assert_arrives_smoothly(car)


def test_time_running_backwards_brings_a_named_stop_and_then_the_drive_resumes(car):
    set_off(car)
    car.rewind(50)
    car.until(lambda: car.plant.resting)
    assert any("time ran backwards" in message.status[0].message for message in car.diagnostics)
    assert_arrives_smoothly(car)


def test_a_late_solve_brings_a_named_stop_and_then_the_drive_resumes(car):
    set_off(car)
    assert car.rig.set_parameter("local_planner", "solve_deadline", 1e-9).successful
    car.until(lambda: car.plant.resting)
    assert "late" in car.rig.local.cause
    car.rig.wait(lambda: any("late" in message.status[0].message for message in car.diagnostics))
    assert car.rig.set_parameter("local_planner", "solve_deadline", 100).successful
    assert_arrives_smoothly(car)


def test_bad_obstacles_stop_the_car_and_not_the_node(car):
    set_off(car)
    car.obstacles.publish(MarkerArray(markers=[Marker(header=car.header, type=Marker.MESH_RESOURCE)]))
    car.until_named("bad obstacles")
    car.send_obstacles()
    assert_arrives_smoothly(car)


def test_new_obstacles_block_the_path_until_they_go(car):
    car.send_obstacles(WALL)
    car.send_plan(straight(5.0))
    car.until(lambda: car.rig.local.settled)
    assert car.rig.local.state == "blocked"
    assert least_gap(car.rows, WALL) > 0.02
    car.send_obstacles()
    assert_arrives_smoothly(car)


def test_parameters_have_descriptions_and_ranges(car):
    names = ["gamma", "horizon", "robot.wheelbase", "command_type"]
    gamma, horizon, wheelbase, kind = car.rig.call(
        DescribeParameters, "local_planner/describe_parameters", names=names
    ).descriptors
    assert (gamma.floating_point_range[0].from_value, gamma.floating_point_range[0].to_value) == (0.0, 1.0)
    assert gamma.description and not gamma.read_only
    assert horizon.integer_range[0].from_value == 2
    assert wheelbase.read_only and "[m]" in wheelbase.description
    assert "ackermann" in kind.additional_constraints


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("gamma", 1.5, "range"),
        ("gamma", 2, "range"),
        ("gamma", "0,5", "decimal comma"),
        ("safety_margin", math.nan, "range"),
        ("warm_start", "cold", "shifted"),
        ("robot.wheelbase", 0.5, "read-only"),
    ],
)
def test_a_bad_value_is_rejected_with_its_reason(shared_car, name, value, reason):
    def present():
        return shared_car.rig.call(GetParameters, "local_planner/get_parameters", names=[name]).values

    before = present()
    result = shared_car.rig.set_parameter("local_planner", name, value)
    assert not result.successful and reason in result.reason
    assert present() == before


def test_tuning_takes_effect_during_a_drive(car):
    set_off(car)
    assert car.rig.set_parameter("local_planner", "reference_speed", 0.25).successful
    car.until(lambda: car.state.x > 2.0)
    assert car.state.speed < 0.5
    derived = car.rig.call(GetParameters, "local_planner/get_parameters", names=["reference_lead"]).values[0]
    assert derived.double_value == room({"reference_speed": 0.25}).parameters.reference_lead
    assert car.rig.set_parameter("local_planner", "reference_speed", 0.75).successful


def test_quiet_at_rest_leaves_the_topic_to_others_until_there_is_a_path(car):
    assert car.rig.set_parameter("local_planner", "quiet_at_rest", True).successful
    silenced = car.now / 1e9
    for _ in range(5):
        car.step()
    assert all(seconds_of(message.header.stamp) <= silenced for message in car.commands)
    set_off(car)
    assert_arrives_smoothly(car)
    assert car.commands[-1].twist.linear.x == 0
    assert car.rig.set_parameter("local_planner", "quiet_at_rest", False).successful


def test_detail_is_published_once_someone_subscribes(car):
    car.send_obstacles([[1.0, 0.2], [2.0, 0.2], [2.0, 1.0]])
    markers, predicted = car.rig.listen(MarkerArray, "markers"), car.rig.listen(Path, "local_plan")
    reference = car.rig.listen(Path, "local_reference")
    car.until(lambda: markers and predicted and reference, steps=5000)
    car.send_plan(straight(5.0))
    car.until(
        lambda: all(marker.points for marker in markers[-1].markers[:4]) and predicted[-1].poses and reference[-1].poses
    )
    assert {marker.ns for marker in markers[-1].markers} == {*PENS, "status"} - {"map", "unmapped", "prisms", "goal"}
    drawn = [marker for marker in markers[-1].markers if marker.action == marker.ADD]
    assert len({marker.pose.position.z for marker in drawn}) == len(drawn)  # or two would flicker against each other
    assert all(marker.lifetime.sec for marker in drawn) and drawn[-1].text == "driving"
    widths = {marker.ns: marker.scale.x for marker in drawn}
    assert widths["reference"] > 2 * widths["predicted"]
    assert predicted[-1].poses[0].pose.position.x == pytest.approx(car.state.x, abs=0.3)


def test_a_map_during_a_drive_counts_and_a_bad_one_is_named(car):
    maps = car.rig.publisher(OccupancyGrid, "map", LATCHED)
    truncated = grid_message(car.header, grid_with_wall(0))
    truncated.info.height += 1
    set_off(car)
    maps.publish(truncated)
    car.until_named("bad map")
    maps.publish(grid_message(car.header, grid_with_wall(100)))
    car.until_state("blocked")
    assert least_gap(car.rows, WALL) > 0.02
    maps.publish(grid_message(car.header, grid_with_wall(0)))
    assert_arrives_smoothly(car)


def test_a_costmap_with_plain_twists_then_shutdown():
    with Rig() as rig:
        car = Car(rig, {"command_type": "twist", "expect_costmap": True, "base_offset": 0.2})
        costmaps = rig.publisher(OccupancyGrid, "costmap", LATCHED)
        car.send_obstacles()
        car.send_plan(straight(6.0))
        car.until_named("no obstacles yet: waiting for costmap")
        assert car.state.x == 0

        car.before_step = lambda car: costmaps.publish(grid_message(car.header, grid_with_wall(100)))
        car.until_state("blocked")
        assert least_gap(car.rows, WALL) > 0.02
        car.before_step = lambda car: None
        car.until_named("stale costmap")
        car.before_step = lambda car: costmaps.publish(grid_message(car.header, grid_with_wall(99)))  # only inflation
        car.until(lambda: car.state.x > 3.0)

        planner = rig.processes["local_planner"]
        planner.send_signal(signal.SIGINT)
        car.until(lambda: rig.local.cause == "shutdown" and rig.local.speed == 0)
        assert hardest_braking([message.linear.x for message in car.commands], 0.1) <= ROBOT["max_acceleration"] + 1e-6
        assert planner.wait(60) == 0


def test_scans_with_ackermann_commands():
    pytest.importorskip("ackermann_msgs")
    with Rig() as rig:
        car = Car(rig, {"command_type": "ackermann", "expect_scan": True, "scan_frame": "laser", "scan_x": 0.165})
        scans = rig.publisher(LaserScan, "scan")

        def scanning(*polygons):
            world = PolygonMap([np.array(polygon) for polygon in polygons], bounds=(-1, -2, 7, 2)).world((0.0, 0.0))

            def publish(car):
                scan = Lidar(car.scenario.plant, world).scan(car.state[:3])
                scan.ranges[::50], scan.ranges[1::50], scan.ranges[2::50] = (
                    math.nan,
                    -math.inf,
                    0.05,
                )  # the last, itself
                scans.publish(scan_message(Header(stamp=car.header.stamp, frame_id="laser"), scan))

            return publish

        car.before_step = scanning(WALL)
        car.send_plan(straight(5.0))
        car.until_state("blocked")
        assert least_gap(car.rows, WALL) > 0.02
        car.before_step = scanning()
        car.until(lambda: car.state.speed > 0.5)
        assert car.commands[-1].drive.speed > 0.5
        car.before_step = lambda car: None
        car.until_named("stale scan")
        car.before_step = lambda car: scans.publish(LaserScan(header=car.header))
        car.until_named("bad scan")
        car.before_step = scanning()
        car.until_state("arrived")


def test_a_misspelt_parameter_ends_the_node_with_the_mend():
    with Rig() as rig:
        rig.launch(NodeSpec("local_planner", {"safety_margn": 0.1}))
        assert rig.processes["local_planner"].wait(120) == 2
        assert "safety_margn: unknown key; did you mean safety_margin?" in rig.printed


def test_a_default_that_suits_no_real_base_is_warned_of(car):
    assert "command_timeout is not set" in car.rig.printed
    assert "safety_margin is not set" not in car.rig.printed
