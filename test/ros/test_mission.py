"""The global planner's decisions, with no DDS."""

import math
import time

import numpy as np
import pytest
from support.room import room

from polytope_dcbf_planner.ros.frames import Odometry, Poses
from polytope_dcbf_planner.ros.graph import interface_of
from polytope_dcbf_planner.ros.layers import Update
from polytope_dcbf_planner.ros.mission import Mission
from polytope_dcbf_planner.ros.reports import LocalReport
from polytope_dcbf_planner.world.maps import PolygonMap


@pytest.fixture
def mission():
    scenario = room()
    mission = Mission(scenario.robot, scenario.parameters, interface_of(scenario), None, wake=lambda: None)
    mission.observe(Odometry(1.0, "map", "base", (0.0, 0.0, 0.0), 0.0))
    mission.layers.offer("obstacles", Update("map", 0.0, scenario.map.world))
    return mission


def goal(x, y, frame="map"):
    return Poses(frame, 0.0, np.array([[x, y, math.nan]]))


def decide(mission):
    while (decision := mission.step(now=7)) is None:
        time.sleep(0.001)
    return decision


def test_a_goal_waits_for_the_warm_up_and_the_map_and_is_then_driven_to_arrival(mission):
    mission.set_goal(goal(5.5, 0.0))
    assert decide(mission).path.goal == (5.5, 0.0, None)
    mission.hear(LocalReport("arrived", plan=mission.report.plan, x=5.5, y=0.0, yaw=0.0))
    assert decide(mission).status == mission.report.state == "arrived"


def test_a_report_on_another_plan_is_ignored(mission):
    mission.set_goal(goal(5.5, 0.0))
    decide(mission)
    first = mission.report.plan
    mission.set_goal(goal(1.5, 0.0))
    decide(mission)
    mission.hear(LocalReport("arrived", plan=first, x=5.5, y=0.0, yaw=0.0))
    assert mission.report.plan > first and mission.report.state == "driving"


def test_a_blocked_path_is_planned_again_only_with_the_scans_that_blocked_it(mission):
    mission.set_goal(goal(5.5, 0.0))
    decide(mission)
    mission.hear(LocalReport("blocked", plan=mission.report.plan, scan_memory=9, x=1.0, y=0.0, yaw=0.0))
    assert mission.step(now=7) is None and mission.report.state == "planning"
    mission.remember_scans(PolygonMap([np.array([[4, -2], [4.2, -2], [4.2, 2], [4, 2]])]).world((0.0, 0.0)), 9)
    assert decide(mission).path is None and mission.report.concluded


@pytest.mark.parametrize("bad", [goal(math.nan, 0.0), goal(5.5, 0.0, "elsewhere")])
def test_a_bad_goal_is_refused_by_name(mission, bad):
    mission.set_goal(bad)
    assert decide(mission).message.startswith("bad goal") and mission.report.state == "no_path"
