"""The three nodes together: what the simulator publishes, what RViz can ask of them, and what a kill leaves."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header
from support.rig import Rig
from support.room import BOUNDS, PILLAR, ROBOT, hardest_braking, least_gap, room

from polytope_dcbf_planner.geometry.motion import compose
from polytope_dcbf_planner.ros.graph import simulation_nodes
from polytope_dcbf_planner.ros.messages.navigation import pose_message, pose_of, seconds_of
from polytope_dcbf_planner.ros.messages.obstacles import grid_message
from polytope_dcbf_planner.ros.messages.quaternions import attitude_of
from polytope_dcbf_planner.ros.nodes.base import LATCHED
from polytope_dcbf_planner.world.maps import GridMap

FREE_RUNNING = {"lock_step": False, "safety_margin": 0.08, "command_timeout": 0.3, "robot.max_speed": 0.8}


def test_a_new_pose_a_goal_and_a_new_map_during_the_drive():
    screen = [[4.0, -2.0], [4.2, -2.0], [4.2, 0.8], [4.0, 0.8]]
    cells = np.zeros((40, 80), np.int8)
    cells[:28, 50:52] = 100
    with Rig() as rig:
        rig.simulate(room({"map": {"bounds": BOUNDS}}), send_goal=False, real_time_factor=4.0)
        maps = rig.publisher(OccupancyGrid, "map", LATCHED, subscribers=2)
        poses, goals = (
            rig.publisher(PoseWithCovarianceStamped, "initialpose"),
            rig.publisher(PoseStamped, "goal_pose", subscribers=1),
        )
        start = PoseWithCovarianceStamped(header=Header(frame_id="map"))
        start.pose.pose = pose_message((-0.5, -1.0, 0.0))
        rig.wait(
            lambda: rig.local.y == pytest.approx(-1.0) and rig.planner.state == "idle", lambda: poses.publish(start)
        )
        goal = PoseStamped(header=Header(frame_id="map"), pose=pose_message((6.0, -1.0, math.nan)))
        rig.wait(lambda: rig.planner.state != "idle", lambda: goals.publish(goal))
        rig.wait(lambda: rig.planner.state == "driving")
        maps.publish(grid_message(Header(frame_id="map"), GridMap(cells, 0.1, (-1.0, -2.0, 0.0))))
        rig.wait(lambda: rig.planner.concluded)
        assert rig.planner.state == "arrived"
        assert rig.rows[-1][1:3] == pytest.approx((6.0, -1.0), abs=0.15)
        assert least_gap(rig.rows, screen) > 0.02


def test_the_simulator_publishes_its_clock_and_transforms():
    tf_message = pytest.importorskip("tf2_msgs.msg").TFMessage
    with Rig() as rig:
        scenario = room({"start": [1.0, 1.0, 0.5], "plant.lidar": True, "base_offset": 0.1, "lock_step": False})
        rig.launch(simulation_nodes(scenario, odom_frame="odom")[0])
        moving, fixed = rig.listen(tf_message, "/tf"), rig.listen(tf_message, "/tf_static", LATCHED)
        clock, odometry = rig.listen(Clock, "/clock"), rig.listen(Odometry, "odom")
        rig.wait(lambda: moving and fixed and odometry and len(clock) > 1)
    links = {
        (each.header.frame_id, each.child_frame_id): (
            each.transform.translation.x,
            each.transform.translation.y,
            attitude_of(each.transform.rotation).yaw,
        )
        for each in [*moving[-1].transforms, *fixed[-1].transforms]
    }
    assert links["odom", "base_link"] == pytest.approx(pose_of(odometry[-1].pose.pose))
    lidar = compose(compose(links["map", "odom"], links["odom", "base_link"]), links["base_link", "laser"])
    assert lidar == pytest.approx(compose(scenario.start, (scenario.plant.lidar_x, 0.0, 0.0)))
    assert seconds_of(clock[-1].clock) > seconds_of(clock[0].clock)


@pytest.mark.parametrize("victim", ["global_planner", "local_planner", "simulator"])
def test_killing_a_node_mid_drive_ends_at_rest_untouched(victim):
    with Rig() as rig:
        commands = rig.listen(TwistStamped, "cmd_vel")
        rig.simulate(room(FREE_RUNNING))
        rig.wait(lambda: commands and rig.rows and rig.rows[-1].x > 1.0 and rig.rows[-1].speed > 0.3)
        rig.processes[victim].kill()
        if victim == "simulator":  # the car is gone, so its commands are all there is to judge
            rig.wait(lambda: rig.local.cause.startswith("stale odometry") and commands[-1].twist.linear.x == 0)
            speeds = [command.twist.linear.x for command in commands[-4:]]
            stamps = [command.header.stamp.sec + command.header.stamp.nanosec / 1e9 for command in commands[-4:]]
            for i in range(3):  # on a busy machine a tick can be late, and the base has then braked by itself
                seconds = max(stamps[i + 1] - stamps[i], 0.1)
                assert hardest_braking(speeds[i : i + 2], seconds) <= ROBOT["max_acceleration"] + 1e-6
        else:
            rig.wait(lambda: victim == "local_planner" or rig.local.settled)
            rig.wait(lambda: not any(row.speed for row in rig.rows[-25:]))
        assert least_gap(rig.rows, PILLAR) > 0


def test_a_step_that_waits_for_long_says_what_for():
    simulator, planner, local = simulation_nodes(room(), answer_timeout=0.2)
    with Rig() as rig:
        rig.launch(simulator, planner._replace(parameters=planner.parameters | {"odom_topic": "nowhere"}), local)
        rig.wait(lambda: "says 'planning: no odometry yet', and the local planner 'idle'" in rig.printed)
        assert not rig.rows
