import math

import numpy as np
import pytest
from support.tasks import box, gap_at, task, wall_with_gap

from polytope_dcbf_planner.planning.navigator import Navigator
from polytope_dcbf_planner.world.path import Goal


def begin(scenario):
    navigator = Navigator(scenario.robot, scenario.parameters)
    return navigator, navigator.begin(Goal(*scenario.goal), scenario.known_world(), scenario.start)


@pytest.mark.parametrize(
    ("settings", "is_route"),
    [
        ({"goal": (5, 1)}, True),
        ({"goal": (5, 1, 0)}, False),
        ({"goal": (-2, 1)}, False),
        ({"goal": (0.3, 0.5)}, False),
        ({"goal": (5, 1), "robot": {"max_reverse_speed": 0}}, False),
        ({"goal": (5, 1), "robot": {"max_steering_rate": 0.2}}, False),
        ({"goal": (5, 1), "global_planner": "hybrid"}, False),
        ({"goal": (5, 1, 0), "global_planner": "astar"}, True),
    ],
)
def test_the_choice_of_planner(settings, is_route):
    assert math.isnan(begin(task(**settings))[1].path.poses[0, 2]) == is_route


def test_a_manoeuvre_is_drivable_clear_and_the_same_every_time():
    scenario = task(wall_with_gap(0.34), start=(0, 1.5, 2), goal=(4, -1, 3))
    poses = begin(scenario)[1].path.poses
    chords, turns = np.diff(poses[:, :2], axis=0), np.diff(poses[:, 2])
    assert np.abs(np.sin(np.arctan2(chords[:, 1], chords[:, 0]) - poses[:-1, 2] - turns / 2)).max() < 1e-6
    assert (np.abs(turns) <= scenario.robot.max_curvature * np.hypot(*chords.T)).all()
    assert gap_at(scenario, poses) > scenario.parameters.safety_margin
    np.testing.assert_equal(poses, begin(scenario)[1].path.poses)


def test_a_goal_just_inside_a_wall_is_moved_within_its_tolerance():
    scenario = task([box(5.44, -1, 6, 1)])
    end = begin(scenario)[1].path.poses[-1]
    assert gap_at(scenario, [end]) > 0
    assert math.dist(end[:2], (5, 0)) < scenario.parameters.position_tolerance


@pytest.mark.parametrize(("tolerance", "reverses"), [(0.3, False), (0.03, True)])
def test_a_way_that_passes_well_within_the_tolerance_ends_without_a_shuffle(tolerance, reverses):
    scenario = task(goal=(0.6, 0.5), bounds=(-0.13, -3, 7, 3), goal_tolerance={"position": tolerance})
    poses = begin(scenario)[1].path.poses
    chords = np.diff(poses[:, :2], axis=0)
    assert (np.cos(np.arctan2(chords[:, 1], chords[:, 0]) - poses[:-1, 2]) < 0).any() == reverses
    assert math.dist(poses[-1, :2], scenario.goal) <= tolerance / 2


DEAD_END = [box(-1, 0.2, 1, 1), box(-1, -1, 1, -0.2), box(0.7, -0.2, 1, 0.2)]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"polygons": wall_with_gap(0.28)}, "narrower than the body"),
        ({"polygons": wall_with_gap(0.28, thickness=0.001)}, "narrower than the body"),
        ({"circles": [[5.2, 0, 0.005]]}, "overlap an obstacle at the goal"),
        ({"goal": (30, 0)}, "off the map"),
        ({"polygons": DEAD_END, "robot": {"max_reverse_speed": 0}}, "without reversing"),
        ({"bounds": (-3, -0.25, 7, 0.25), "goal": (2, 0, math.pi), "search_limit": 3000}, "search_limit"),
    ],
)
def test_refusals_name_their_cause(settings, cause):
    decision = begin(task(**settings))[1]
    assert decision.status == "no_path"
    assert cause in decision.message


def test_a_stall_brings_a_manoeuvre_and_stalls_in_one_place_end_in_stuck():
    scenario = task(goal=(5, 0), max_replans=3)
    navigator, _ = begin(scenario)
    decisions = [navigator.resume(scenario.known_world(), scenario.start, "wheels spin") for _ in range(4)]
    assert [decision.status for decision in decisions] == ["driving"] * 3 + ["stuck"]
    assert not np.isnan(decisions[0].path.poses).any()
    assert "wheels spin" in decisions[-1].message


def test_without_recovery_a_stall_is_the_end():
    scenario = task(recovery=False)
    assert begin(scenario)[0].resume(scenario.known_world(), scenario.start, "stalled").status == "stuck"


def test_a_car_that_stalls_again_at_its_margin_first_gains_room():
    scenario = task(circles=[[0.6, -0.29, 0.1]], goal=(3, 0), safety_margin=0.05)
    world, navigator = scenario.known_world(), begin(scenario)[0]
    cramped = next((x, 0.0, 0.0) for x in np.arange(0, 0.5, 4e-4) if gap_at(scenario, [(x, 0.0, 0.0)]) < 0.0505)
    navigator.resume(world, cramped, "stalled")
    second_plan = navigator.resume(world, cramped, "stalled").path
    assert gap_at(scenario, second_plan.poses[1:]) > 0.07  # setting off along the route gains only half as much


def test_each_new_plan_from_one_place_leaves_more_steering_in_hand():
    scenario = task(goal=(0, 0, math.pi), reverse_cost=1)  # or a shorter plan would count as progress
    navigator, _ = begin(scenario)
    sharpest = []
    for _ in range(4):
        poses = navigator.resume(scenario.known_world(), scenario.start, "stalled").path.poses
        sharpest.append(np.max(np.abs(np.diff(poses[:, 2])) / np.hypot(*np.diff(poses[:, :2], axis=0).T)))
    assert sharpest[-1] < 0.95 * sharpest[0]
