"""Trials under a live Nav2 with its stock parameters, started by nav2.launch.py. `pytest -s` prints their figures."""

import math
import re

import numpy as np
import pytest
import yaml

pytest.importorskip("ros2launch")
pytest.importorskip("nav2_common")

from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped
from nav2_msgs.action import FollowPath, NavigateToPose
from nav2_msgs.msg import SpeedLimit
from nav2_msgs.srv import ClearEntireCostmap
from rclpy.action import ActionClient
from std_msgs.msg import Header
from support.launching import launch, press_ctrl_c
from support.nav2_robot import Nav2Robot
from support.rig import Rig

from polytope_dcbf_planner.files.resources import data_root
from polytope_dcbf_planner.ros.launching.robot_file import read_robot_file
from polytope_dcbf_planner.ros.messages.navigation import path_message, pose_message

pytestmark = pytest.mark.timeout(900)
CLEARING = "local_costmap/clear_entirely_local_costmap", "global_costmap/clear_entirely_global_costmap"


class Trial:
    def __init__(self, rig):
        document = yaml.safe_load((data_root() / "config/params/nav2.yaml").read_text())
        document["/**"]["ros__parameters"]["solve_deadline"] = 100.0  # the one limit that counts wall time
        (file := rig.folder / "car.yaml").write_text(yaml.safe_dump(document))
        self.rig, self.robot, self.goal = rig, Nav2Robot(rig, read_robot_file(file)), None
        self.process = launch(rig, "nav2.launch.py", f"params_file:={file}", "use_sim_time:=true")
        self.navigate = ActionClient(rig.node, NavigateToPose, "navigate_to_pose")
        self.follow = ActionClient(rig.node, FollowPath, "follow_path")
        self.clearing = [rig.node.create_client(ClearEntireCostmap, x) for x in (*CLEARING, "clear_sensed_costmap")]
        self.limits = rig.node.create_publisher(SpeedLimit, "speed_limit", 1)
        self.robot.until(lambda: re.search("Managed nodes are active|Aborting bringup", rig.printed), 600)
        assert "Managed nodes are active" in rig.printed
        self.robot.until(lambda: rig.local.state == "idle", 600)

    def begin(self, pose, mapped=(), unmapped=()):
        if self.goal:
            self.goal.cancel_goal_async()
            self.robot.until(self.result.done)
        self.robot.until(lambda: self.robot.plant.resting)
        self.limits.publish(SpeedLimit())
        self.robot.place(pose, mapped, unmapped)
        self.robot.wait(1.0)
        for client in self.clearing:
            self.robot.until(client.call_async(ClearEntireCostmap.Request()).done)
        self.robot.wait(2.5)
        self.robot.rows.clear()

    def send(self, client, goal):
        self.feedback = []
        sent = client.send_goal_async(goal, lambda message: self.feedback.append(message.feedback))
        self.robot.until(sent.done)
        self.goal = sent.result()
        self.result = self.goal.get_result_async()

    def go_to(self, *pose):
        goal = PoseStamped(header=Header(frame_id="map"), pose=pose_message(pose))
        self.send(self.navigate, NavigateToPose.Goal(pose=goal))

    def arrive(self):
        self.robot.until(self.result.done)
        rows, gap = self.robot.rows, self.robot.least_gap()
        print(f"\n{rows[-1].t - rows[0].t:.1f} s, {self.robot.reversals()} reversals, {gap:.2f} m to spare")
        assert self.result.result().status == GoalStatus.STATUS_SUCCEEDED and gap > 0

    @property
    def recoveries(self):
        return self.feedback[-1].number_of_recoveries if self.feedback else 0


@pytest.fixture(scope="module", params=["car", ""], ids=["in a namespace", "at the root"])
def trial(request):
    with Rig(request.param, journals=False) as rig:
        trial = Trial(rig)
        yield trial
        trial.navigate.destroy()
        trial.follow.destroy()
        press_ctrl_c(trial.process)


def test_it_crosses_a_hall_with_nothing_to_warn_of(trial):
    trial.begin((1.0, 4.0, 0.0))
    trial.go_to(14.9, 4.0, 0.0)
    trial.arrive()
    assert "; set " not in trial.rig.printed and "use config/trees" not in trial.rig.printed


def test_it_turns_round_in_a_corridor(trial):
    trial.begin((6.0, 4.0, 0.0), mapped=[(0, 2.3, 16, 2.5), (0, 5.5, 16, 5.7)])
    trial.go_to(4.0, 4.0, math.pi)
    trial.arrive()
    assert trial.robot.reversals() <= 4


@pytest.mark.parametrize("offset", [0.0, 0.4])
def test_it_passes_an_unmapped_box_without_stopping(trial, offset):
    trial.begin((1.0, 4.0, 0.0), unmapped=[(7.0, 3.6 + offset, 7.8, 4.4 + offset)])
    trial.go_to(12.0, 4.0, 0.0)
    trial.arrive()
    assert min(row.speed for row in trial.robot.rows if 2.0 < row.x < 10.0) > 0.05


def test_it_obeys_a_speed_limit(trial):
    trial.begin((1.0, 4.0, 0.0))
    trial.limits.publish(SpeedLimit(speed_limit=0.3))
    trial.go_to(3.5, 4.0, 0.0)
    trial.arrive()
    assert 0.25 < max(row.speed for row in trial.robot.rows) <= 0.3 + 1e-6


def test_it_plans_round_a_slot_that_only_the_stock_disc_would_fit(trial):
    trial.begin((3.0, 4.0, 0.0), mapped=[(7.0, 0, 7.2, 3.7), (7.0, 4.3, 7.2, 5.2), (7.0, 6.8, 7.2, 8)])
    trial.go_to(11.0, 4.0, 0.0)
    trial.arrive()


def test_held_wheels_bring_recoveries_that_do_not_back_into_the_wall(trial):
    trial.begin((0.65, 4.0, 0.0))
    trial.robot.held = True
    trial.go_to(4.0, 4.0, 0.0)
    trial.robot.until(lambda: trial.recoveries)
    print(f"\nthe first recovery after {trial.robot.rows[-1].t - trial.robot.rows[0].t:.1f} s")
    trial.robot.until(lambda: trial.recoveries > 1)
    trial.robot.held = False
    trial.arrive()


def test_a_dead_lidar_stops_the_car_and_nothing_moves_it_until_the_lidar_is_back(trial):
    robot = trial.robot
    trial.begin((1.0, 4.0, 0.0), unmapped=[(9.0, 3.6, 9.8, 4.4)])
    trial.go_to(13.0, 4.0, 0.0)
    robot.until(lambda: robot.plant.state.x > 3.0)
    robot.lidar_works, died, speed = False, robot.plant.time, robot.plant.state.speed
    robot.until(lambda: robot.plant.state.speed == 0)
    late, at_rest = robot.plant.time - died - robot.file.interface.scan_timeout, robot.plant.state
    print(f"\nfrom {speed:.2f} m/s, at rest {late:.2f} s after the timeout")
    assert speed > 0.5 and late <= 1.0 and trial.rig.local.cause.startswith("stale scan")
    robot.until(lambda: trial.recoveries >= 3)
    assert robot.plant.state == at_rest
    robot.lidar_works = True
    trial.arrive()


def test_a_script_that_calls_follow_path_reaches_the_local_planner(trial):
    trial.begin((1.0, 4.0, 0.0))
    path = path_message(Header(frame_id="map"), np.linspace((1.3, 4.0, 0.0), (3.3, 4.0, 0.0), 40))
    trial.send(trial.follow, FollowPath.Goal(path=path))
    trial.robot.until(lambda: trial.rig.local.state == "driving", 5.0)
    trial.arrive()
    assert "begin computing control effort" not in trial.rig.printed  # as controller_server would say
