"""The FollowPath action, called as Nav2's behaviour tree calls it."""

from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("nav2_msgs")

from action_msgs.msg import GoalStatus
from nav2_msgs.action import FollowPath
from rclpy.action import ActionClient
from std_msgs.msg import Header
from support.car import Car
from support.rig import Rig
from support.room import least_gap, room, straight

from polytope_dcbf_planner.autonomy.reports import LocalReport
from polytope_dcbf_planner.files.ros_parameters import robot_values
from polytope_dcbf_planner.jit.kernels import cache_root, only_one_process
from polytope_dcbf_planner.ros.graph import NodeSpec
from polytope_dcbf_planner.ros.messages.navigation import path_message
from polytope_dcbf_planner.ros.nodes.follow_path import filled


class Tree:
    def __init__(self, car):
        self.car, self.feedback = car, []
        self.client = ActionClient(car.rig.node, FollowPath, "dcbf_follow_path")
        car.rig.wait(self.client.server_is_ready)
        first = [self._request(np.empty((0, 3)), "map")]  # an answer is lost until the server has discovered us
        car.rig.wait(lambda: any(f.done() for f in first), lambda: first.append(self._request(np.empty((0, 3)), "map")))

    def send(self, poses, frame="map"):
        """The clock stands still here, so the acknowledgement cannot be waiting for a tick."""
        self.goal = self.car.rig.result(self._request(poses, frame))
        assert self.goal.accepted
        return self.goal.get_result_async()

    def outcome(self, result):
        self.car.until(result.done, steps=2000)
        return result.result().status, result.result().result.error_code

    def _request(self, poses, frame):
        goal = FollowPath.Goal(path=path_message(Header(frame_id=frame), poses))
        return self.client.send_goal_async(
            goal, feedback_callback=lambda message: self.feedback.append(message.feedback)
        )


@pytest.fixture(scope="module")
def shared_tree():
    with Rig() as rig:
        tree = Tree(Car(rig))
        yield tree
        tree.client.destroy()


@pytest.fixture
def tree(shared_tree):
    shared_tree.car.go_home()
    shared_tree.feedback.clear()
    return shared_tree


def test_a_path_with_headings_is_driven_with_feedback(tree):
    assert tree.outcome(tree.send(straight(3.0, yaw=0.0))) == (GoalStatus.STATUS_SUCCEEDED, 0)
    assert tree.car.state == pytest.approx((3.0, 0.0, 0.0, 0.0), abs=0.15)
    distances = [feedback.distance_to_goal for feedback in tree.feedback]
    assert distances[0] > 2.0 and distances[-1] < 0.3
    assert max(feedback.speed for feedback in tree.feedback) > 0.5


def test_a_path_whose_headings_mean_nothing_is_driven(tree):
    poses = np.vstack([np.linspace((0, 0, 0), (2, 1, 0), 40), straight(2.0, y=1.0, start=2.05, yaw=0.0)])
    assert tree.outcome(tree.send(poses)) == (GoalStatus.STATUS_SUCCEEDED, 0)
    assert tree.car.state[:2] == pytest.approx((4.05, 1.0), abs=0.15)


def test_preemption_makes_no_pause(tree):
    car, result = tree.car, tree.send(straight(6.0))
    car.until(lambda: car.state.x > 1.0)
    car.rows.clear()
    for _ in range(3):
        replaced, result = result, tree.send(straight(6.0 - car.state.x, start=car.state.x))
        assert car.rig.result(replaced).status == GoalStatus.STATUS_ABORTED
        for _ in range(10):
            car.step()
    assert min(row.speed for row in car.rows) > 0.6
    assert tree.outcome(result) == (GoalStatus.STATUS_SUCCEEDED, 0)


def test_cancel_is_answered_at_once_and_stops_the_car(tree):
    car, result = tree.car, tree.send(straight(6.0))
    car.until(lambda: car.state.speed > 0.6)
    assert car.rig.result(tree.goal.cancel_goal_async()).goals_canceling
    assert car.rig.result(result).status == GoalStatus.STATUS_CANCELED
    car.until_state("idle")
    assert car.state.x < 1.5


def test_an_empty_path_is_invalid(tree):
    assert tree.outcome(tree.send(np.empty((0, 3)))) == (GoalStatus.STATUS_ABORTED, 103)


def test_an_unknown_frame_is_a_tf_error(tree):
    result = tree.send(straight(3.0), "elsewhere")
    assert tree.outcome(result) == (GoalStatus.STATUS_ABORTED, 102)
    assert "elsewhere" in result.result().result.error_msg
    assert tree.car.state.x == 0


def test_a_blocked_path_asks_for_a_recovery(tree):
    wall = [[2.0, -2.0], [2.2, -2.0], [2.2, 2.0], [2.0, 2.0]]
    tree.car.send_obstacles(wall)
    assert tree.outcome(tree.send(straight(5.0))) == (GoalStatus.STATUS_ABORTED, 106)
    assert least_gap(tree.car.rows, wall) > 0.02


def test_shutdown_ends_the_goal():
    with Rig() as rig:
        tree = Tree(Car(rig))
        tree.car.go_home()
        result = tree.send(straight(6.0))
        tree.car.until(lambda: tree.car.state.speed > 0.6)
        rig.processes["local_planner"].terminate()
        tree.car.until(lambda: rig.local.cause == "shutdown")
        assert rig.result(result).result.error_msg == "shutdown"
        tree.client.destroy()


def test_a_long_path_is_taken_whole(tree):
    assert tree.outcome(tree.send(np.linspace((0, 0, 0), (3, 0, 0), 2000))) == (GoalStatus.STATUS_SUCCEEDED, 0)
    assert tree.car.state.x == pytest.approx(3.0, abs=0.15)


def test_a_goal_under_a_second_name_takes_over():
    with Rig() as rig:
        tree = Tree(Car(rig, {"action_name": "dcbf_follow_path follow_path"}))
        tree.car.go_home()
        replaced, first = tree.send(straight(6.0)), tree.client
        tree.client = ActionClient(rig.node, FollowPath, "follow_path")
        rig.wait(tree.client.server_is_ready)
        assert tree.outcome(tree.send(straight(1.5))) == (GoalStatus.STATUS_SUCCEEDED, 0)
        assert rig.result(replaced).status == GoalStatus.STATUS_ABORTED
        first.destroy()
        tree.client.destroy()


def test_lyricals_feedback_has_the_figures_inside():
    feedback = filled(SimpleNamespace(tracking_feedback=SimpleNamespace()), LocalReport(remaining=2.0, speed=-0.5))
    assert vars(feedback.tracking_feedback) == {"distance_to_goal": 2.0, "speed": 0.5, "remaining_path_length": 2.0}


def test_the_action_is_there_while_it_warms_up():
    with Rig() as rig, only_one_process("everything"):  # as while another node compiles
        (cache := rig.folder / "cache").mkdir()
        for entry in cache_root().iterdir():
            if entry.suffix != ".done":
                (cache / entry.name).symlink_to(entry)
        robot = {f"robot.{name}": value for name, value in robot_values(room().robot, 0.0).items()}
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("DCBF_CACHE_DIR", str(cache))
            rig.launch(NodeSpec("local_planner", robot))
        client = ActionClient(rig.node, FollowPath, "dcbf_follow_path")
        rig.wait(lambda: client.server_is_ready() and rig.local.cause == "warming up" and "compiling" in rig.printed)
        client.destroy()


def test_a_goal_whose_sender_gave_up_on_it_is_dropped_and_no_other():
    with Rig() as rig:
        tree = Tree(Car(rig, {"orphan_timeout": 1.0}))
        tree.car.go_home()
        rig.result(tree._request(straight(6.0), "map"))  # and the result is never asked for
        tree.car.until(lambda: tree.car.state.speed > 0.3)
        tree.car.until_state("idle")
        assert tree.car.state.x < 1.5 and "orphaned goal" in rig.printed
        tree.car.go_home()
        assert tree.outcome(tree.send(straight(3.0))) == (GoalStatus.STATUS_SUCCEEDED, 0)
        tree.client.destroy()
