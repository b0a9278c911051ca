"""Nav2's navigation actions on the global planner, and cancelling a goal."""

import math

import pytest

pytest.importorskip("nav2_msgs")

from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped
from lifecycle_msgs.srv import GetState
from nav2_msgs.action import NavigateThroughPoses, NavigateToPose
from rclpy.action import ActionClient
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from support.rig import Rig
from support.room import room
from visualization_msgs.msg import MarkerArray

from polytope_dcbf_planner.ros.messages.navigation import pose_message


@pytest.fixture(scope="module")
def rig():
    with Rig() as rig:
        rig.simulate(room(), send_goal=False, real_time_factor=8.0)
        rig.wait(lambda: rig.planner.state == rig.local.state == "idle")
        rig.clients = {
            kind: ActionClient(rig.node, kind, name)
            for kind, name in ((NavigateToPose, "navigate_to_pose"), (NavigateThroughPoses, "navigate_through_poses"))
        }
        rig.wait(lambda: all(client.server_is_ready() for client in rig.clients.values()))
        rig.call(Trigger, "cancel_goal")  # so the node has discovered us
        yield rig
        for client in rig.clients.values():
            client.destroy()


def at(x, y, yaw=math.nan):
    return PoseStamped(header=Header(frame_id="map"), pose=pose_message((x, y, yaw)))


def send(rig, kind, feedback=None, **goal):
    handle = rig.result(rig.clients[kind].send_goal_async(kind.Goal(**goal), feedback))
    return handle, handle.get_result_async()


def test_through_poses_with_feedback(rig):
    heard = []
    _, result = send(rig, NavigateThroughPoses, heard.append, poses=[at(2.7, 1.2, 0.0), at(5.0, -1.0)])
    assert rig.result(result).status == GoalStatus.STATUS_SUCCEEDED
    assert min(math.dist(row[1:3], (2.7, 1.2)) for row in rig.rows) < 0.2 > math.dist(rig.rows[-1][1:3], (5.0, -1.0))
    assert {each.feedback.number_of_poses_remaining for each in heard} == {1, 2}
    assert heard[0].feedback.distance_remaining > heard[-1].feedback.distance_remaining


def test_a_goal_in_an_obstacle_is_aborted_with_the_cause(rig):
    answer = rig.result(send(rig, NavigateToPose, pose=at(2.75, 0.0))[1])
    assert answer.status == GoalStatus.STATUS_ABORTED and answer.result.error_code == 208 and answer.result.error_msg


@pytest.mark.parametrize("by", ["action", "service"])
def test_a_cancelled_goal_stops_the_car(rig, by):
    goal = (0.0, 1.0) if rig.rows[-1].x > 3 else (6.0, 1.0)
    handle, result = send(rig, NavigateToPose, pose=at(*goal))
    rig.wait(lambda: abs(rig.rows[-1].speed) > 0.2)
    rig.result(handle.cancel_goal_async()) if by == "action" else rig.call(Trigger, "cancel_goal")
    assert rig.result(result).status == (GoalStatus.STATUS_CANCELED if by == "action" else GoalStatus.STATUS_ABORTED)
    rig.wait(lambda: rig.planner.state == "idle" and rig.rows[-1].speed == 0)
    assert math.dist(rig.rows[-1][1:3], goal) > 0.3


def test_nav2s_scripts_and_its_panel_are_told_that_navigation_is_active(rig):
    assert rig.call(GetState, "bt_navigator/get_state").current_state.label == "active"
    assert rig.call(Trigger, "lifecycle_manager_navigation/is_active").success


def test_rviz_is_shown_a_refused_goal_with_the_cause(rig):
    shown = rig.listen(MarkerArray, "goal_markers")
    rig.result(send(rig, NavigateToPose, pose=at(2.75, 0.0, 0.0))[1])
    rig.wait(lambda: shown and shown[-1].markers[-1].text.startswith("no_path: "))
    corners = [(point.x, point.y) for point in shown[-1].markers[0].points]
    assert min(corners) == pytest.approx((2.65, -0.15)) and max(corners) == pytest.approx((3.2, 0.15))
