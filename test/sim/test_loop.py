"""Whole drives: one for each kind of trouble."""

import dataclasses
import math

import numpy as np
import pytest
from support.tasks import FORKS, assert_arrives, assert_clean, box, reversals, swept_gap, task, wall_with_gap

from polytope_dcbf_planner.files.scenario import load_scenario
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.sim.loop import drive
from polytope_dcbf_planner.sim.random_tasks import random_task, transformed

SLOT = [box(-3, -0.6, 7, -0.2), box(0, -0.2, 1.82, 0.15), box(2.53, -0.2, 4, 0.15)]
SLALOM = [box(1.5, -3, 1.7, 0.3), box(3.6, -0.3, 3.8, 3)]
FLAWED = {"plant__command_delay": 0.1, "plant__steering_lag": 0.1, "plant__position_noise": 0.01, "safety_margin": 0.05}
TROUBLES = {
    "already there": {"goal": (0, 0, 0)},
    "goal behind": {"goal": (-1.2, 0.7, 0)},
    "a step sideways": {"goal": (0, 0.1, 0)},
    "yaw wraps": {"start": (5, 0.2, -3.1), "goal": (0, -0.2, 3 * math.pi)},
    "box on the line": {"polygons": [box(2, -0.3, 2.6, 0.3)], "goal": (5, 0)},
    "a gap with 15 mm to spare": {"polygons": wall_with_gap(0.315), "start": (0, 1.2, 0)},
    "a route that the body cannot take": {
        "polygons": [box(2, -3, 2.3, -0.14), box(2, 0.14, 2.3, 2)],
        "goal": (5, 0),
        "grid_margin": 0.05,
    },
    "a tight slot": {"polygons": SLOT, "start": (0, 0.6, 0), "goal": (2, 0, 0)},
    "a tight slot with slow steering": {
        "polygons": SLOT,
        "start": (0, 0.6, 0),
        "goal": (2, 0, 0),
        "robot": {"max_steering_rate": 0.3},
    },
    "out of a tight slot by twist": {"polygons": SLOT, "start": (2, 0, 0), "goal": (5, 1), "command_type": "twist"},
    "a turn in a corridor": {"bounds": (-3, -0.4, 3, 0.4), "goal": (0, 0, math.pi)},
    "no reverse gear": {"goal": (-1, 0, 0), "robot": {"max_reverse_speed": 0}},
    "a pole between the forks": {"circles": [[5.6, 0, 0.05]], "start": (0, 1, 0), "robot": {"footprint": FORKS}},
    "slow steering": {"polygons": SLALOM, "goal": (6, 0, 0), "robot": {"max_steering_rate": 0.15}},
    "weak brakes": {"bounds": (-1, -1, 15.5, 1), "goal": (15, 0, 0), "robot": {"max_acceleration": 0.15}},
    "survey coordinates": {
        "bounds": (9e9 - 3, -3, 9e9 + 7, 3),
        "polygons": [box(9e9 + 2, -1, 9e9 + 3, 1)],
        "start": (9e9, 0, 0),
        "goal": (9e9 + 5, 0, 1),
    },
    "50 Hz": {"polygons": SLALOM, "goal": (6, 0, 0), "control_period": 0.02, "command_timeout": 0.2},
    "delay, lag and noise": {"polygons": SLALOM, "goal": (6, 0, 0), "goal_tolerance__position": 0.1, **FLAWED},
    "by lidar alone": {"polygons": SLALOM, "goal": (6, 0), "plant__lidar_only": True, **FLAWED},
}


@pytest.mark.parametrize("trouble", TROUBLES)
def test_it_arrives(trouble):
    assert_arrives(drive(task(**TROUBLES[trouble])))


@pytest.mark.parametrize("body", ["lshape", "pentagon", "rectangle", "triangle"])
@pytest.mark.parametrize("maze", ["maze1", "maze2"])
def test_the_papers_mazes(maze, body):
    assert_arrives(drive(load_scenario(f"{maze}_{body}")))


def test_without_recovery_a_route_too_sharp_to_steer_is_still_driven():
    assert_arrives(drive(load_scenario("maze2_lshape", {"recovery": False})))


@pytest.mark.parametrize("goal", [(6, 0), (6, 0, 0)])
def test_an_open_road_is_driven_briskly_with_no_reversal(goal):
    run = drive(task(goal=goal))
    assert_arrives(run)
    assert reversals(run) == 0
    assert run.rows[-1].t < 5.5


@pytest.mark.parametrize("wall", [box(-1, -1, 1.5, -0.151), box(-3, -1, 7, -0.151)])
@pytest.mark.parametrize(("skew", "goal"), [(0.0, (4, 2, 0)), (1e-5, (4, 2, 0)), (-1e-5, (4, 2))])
def test_a_start_inside_the_margin_is_left_without_getting_closer(wall, skew, goal):
    run = drive(task([wall], start=(0, 0, skew), goal=goal, safety_margin=0.02))
    assert_arrives(run)
    assert swept_gap(run) > 0.00098


def test_an_unmapped_obstacle_leads_to_a_new_plan():
    run = drive(
        task(unmapped={"polygons": [box(4, -1, 4.3, 1)]}, goal=(6, 0, 0), plant__lidar_range=3.0, max_deviation=0.5)
    )
    assert_arrives(run)
    assert len(run.plans) > 1


def test_a_way_found_closed_ends_at_rest_with_the_cause():
    run = drive(task(unmapped={"polygons": [box(4, -3, 4.3, 3)]}, goal=(6, 0, 0), plant__lidar_range=3.0))
    assert_clean(run)
    assert run.status == "no_path"
    assert "blocks the path" in run.message


def test_out_of_time_it_stops_under_control():
    run = drive(task(time_limit=1.5))
    assert_clean(run)
    assert run.status == "timeout"


def test_the_same_trajectory_every_time():
    first, second = (np.array(drive(task(SLALOM, goal=(6, 0), **FLAWED)).rows)[:, :-1] for _ in range(2))
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("seed", range(36))
def test_random_tasks(seed):
    assert_arrives(drive(random_task(seed)))


@pytest.mark.parametrize("seed", range(12))
def test_random_tasks_mirrored_turned_and_shifted(seed):
    assert_arrives(drive(transformed(random_task(seed), (1e6 * seed, -37.0, 0.7 * seed), mirror=seed % 3 != 1)))


@pytest.mark.parametrize("seed", [51, 198, 549])
def test_a_goal_of_any_heading_that_only_a_narrow_range_of_headings_can_reach(seed):
    assert_arrives(drive(random_task(seed)))


def test_a_short_control_period_does_not_put_off_moving_in_clutter():
    scenario = random_task(32)
    quick = Parameters.create(scenario.robot, {"control_period": 0.02, "command_timeout": 0.2})
    run = drive(dataclasses.replace(scenario, parameters=quick))
    assert_arrives(run)
    assert len(run.plans) == 1
