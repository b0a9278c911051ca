"""The global planner's decisions, with no DDS."""

import math
import time

import numpy as np
import pytest
from support.room import room

from polytope_dcbf_planner.autonomy.global_planner import GlobalPlanner
from polytope_dcbf_planner.autonomy.inputs import Discs, Odometry, Poses, Update
from polytope_dcbf_planner.autonomy.reports import LocalReport


@pytest.fixture
def planner():
    scenario = room()
    planner = GlobalPlanner(scenario.robot, scenario.parameters, scenario.interface(), None, wake=lambda: None)
    planner.observe(Odometry(1.0, "map", "base", (0.0, 0.0, 0.0), 0.0))
    planner.sources.offer("obstacles", Update("map", 0.0, scenario.map.world))
    return planner


def goal(x, y, frame="map"):
    return Poses(frame, 0.0, np.array([[x, y, math.nan]]))


def decide(planner):
    while (decision := planner.step(now=7)) is None:
        time.sleep(0.001)
    return decision


def test_a_goal_waits_for_the_warm_up_and_the_map_and_is_then_driven_to_arrival(planner):
    planner.set_goal(goal(5.5, 0.0))
    assert decide(planner).path.goal == (5.5, 0.0, None)
    planner.hear(LocalReport("arrived", plan=planner.report.plan, x=5.5, y=0.0, yaw=0.0))
    assert decide(planner).status == planner.report.state == "arrived"


def test_a_report_on_another_plan_is_ignored(planner):
    planner.set_goal(goal(5.5, 0.0))
    decide(planner)
    first = planner.report.plan
    planner.set_goal(goal(1.5, 0.0))
    decide(planner)
    planner.hear(LocalReport("arrived", plan=first, x=5.5, y=0.0, yaw=0.0))
    assert planner.report.plan > first and planner.report.state == "driving"


def test_a_blocked_path_is_planned_again_only_with_the_scans_that_blocked_it(planner):
    planner.retune(room({"patience": 0}).parameters)
    planner.set_goal(goal(5.5, 0.0))
    decide(planner)
    planner.hear(LocalReport("blocked", plan=planner.report.plan, scan_memory=9, x=1.0, y=0.0, yaw=0.0))
    assert planner.step(now=7) is None and planner.report.state == "planning"
    planner.remember_scans(Discs(np.linspace((4.0, -2.0), (4.0, 2.0), 100), 0.05), 9)
    assert decide(planner).path is None and planner.report.concluded


@pytest.mark.parametrize("bad", [goal(math.nan, 0.0), goal(5.5, 0.0, "elsewhere")])
def test_a_bad_goal_is_refused_by_name(planner, bad):
    planner.set_goal(bad)
    assert decide(planner).message.startswith("bad goal") and planner.report.state == "no_path"


def test_a_plan_passes_each_pose_on_the_way_though_it_ends_where_the_car_stands(planner):
    planner.set_goal(Poses("map", 0.0, np.array([[4.5, 1.0, 0.0], [4.5, -1.0, math.nan], [0.0, 0.0, math.nan]])))
    points = decide(planner).path.poses[:, :2]
    first, second = (np.hypot(*(points - each).T) for each in ((4.5, 1.0), (4.5, -1.0)))
    assert max(first.min(), second.min()) < 0.15 and first.argmin() < second.argmin()
    planner.hear(LocalReport("driving", plan=planner.report.plan, x=4.4, y=1.0, yaw=0.0))
    assert [each[:2] for each in planner.via] == [(4.5, -1.0)]


def test_a_cancelled_goal_withdraws_the_plan(planner):
    planner.set_goal(goal(5.5, 0.0))
    decide(planner)
    planner.cancel()
    assert len(planner.plan_of(decide(planner)).poses) == 0 and planner.report.state == "idle"
