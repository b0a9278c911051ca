"""Whole drives along other people's paths: one for each kind of path, and of thing that stands on it."""

import dataclasses
import math

import numpy as np
import pytest
import shapely
from support.tasks import (
    arcs,
    assert_arrives,
    assert_clean,
    box,
    column,
    path_task,
    reversals,
    steering_travel,
    stops,
    task,
)

from polytope_dcbf_planner.files.scenario import load_scenario
from polytope_dcbf_planner.sim.loop import drive
from polytope_dcbf_planner.sim.random_paths import random_path_task
from polytope_dcbf_planner.world.path import Path

BEND = arcs((3.0, 0.0), (6.0, 0.25), (3.0, 0.0), count=50)
LAP = arcs((math.tau * 2, 0.5), count=120)
EIGHT = arcs((math.tau * 2, 0.5), (math.tau * 2, -0.5), count=90)
THREE_POINT_TURN = arcs((0.9, 1.2), (-0.8, -1.2), (0.9, 1.2))
STRAIGHT = [[0, 0], [10, 0]]


def jittered(poses, deviation, seed=0):
    noise = np.random.default_rng(seed).normal(0, deviation, poses.shape)
    noise[[0, -1]] = 0
    return poses + noise


def strays(run, path):
    return shapely.distance(shapely.LineString(np.asarray(path)[:, :2]), shapely.points(np.array(run.rows)[:, 1:3]))


def assert_flows(run):
    assert_arrives(run)
    assert reversals(run) == stops(run) == 0


WRITTEN = {
    "exactly": BEND,
    "to a millimetre": BEND.round(3),
    "with no headings": BEND[:, :2].round(3),
    "with headings of zero": np.vstack([BEND[:-1] * (1, 1, 0), BEND[-1]]),
    "as a staircase": (BEND[:, :2] / 0.05).round() * 0.05,
    "sparsely": BEND[::15],
    "with jitter": jittered(BEND, 0.005),
    "with a pause": jittered(np.insert(BEND, [70] * 60, BEND[70], axis=0), 0.008),
    "with a pause and no headings": jittered(np.insert(BEND, [70] * 60, BEND[70], axis=0), 0.008)[:, :2],
}


@pytest.mark.parametrize("how", WRITTEN)
def test_a_curve_is_steered_smoothly_however_it_was_written_down(how):
    run = drive(path_task(WRITTEN[how]))
    assert_flows(run)
    assert strays(run, BEND).max() < 0.06
    assert steering_travel(run) < (2.5 if how == "as a staircase" else 1.0)


@pytest.mark.parametrize("digits", [3, 12])
@pytest.mark.parametrize("behind", [0.0, 0.2, 1.5])
def test_a_lap_is_driven_once_round_from_on_or_behind_its_line(behind, digits):
    run = drive(path_task(LAP.round(digits), start=arcs((-behind, 0.5))[-1].tolist(), path_period=1.0))
    assert_flows(run)
    assert run.rows[-1].yaw == pytest.approx(math.tau, abs=0.05)


@pytest.mark.parametrize("path", [EIGHT, THREE_POINT_TURN, THREE_POINT_TURN.round(3)], ids=["eight", "turn", "rounded"])
def test_a_path_that_is_sent_again_is_driven_as_if_it_were_sent_once(path):
    once, resent = (drive(path_task(path, **more)) for more in ({}, {"path_period": 0.3}))
    assert_arrives(resent)
    np.testing.assert_array_equal(np.array(once.rows)[:, :-1], np.array(resent.rows)[:, :-1])


def test_cusps_are_found_with_no_headings():
    run = drive(path_task(THREE_POINT_TURN[:, :2]))
    assert_arrives(run)
    assert reversals(run) == 2


@pytest.mark.parametrize("side", [1, -1])
def test_a_half_turn_of_two_poses_is_driven_forwards_to_either_side(side):
    assert_flows(drive(path_task([[0, 0, 0], [2, 0, 0], [2, 2 * side, math.pi], [0, 2 * side, math.pi]])))


@pytest.mark.parametrize("start", [(0, 1.5, 0), (-4, 0, 0), (3, -0.4, 1.2), (0, 0, math.pi)])
def test_a_path_is_joined_from_anywhere(start):
    assert_arrives(drive(path_task(STRAIGHT, start=start)))


@pytest.mark.parametrize("path", [[[-0.5, 0.1]], [[0, 0], [-0.6, 0]], [[0, 0, 0], [0, 0.3, 0]], [[0, 0, 2.0]]])
def test_a_path_too_short_to_steer_along_is_driven_as_a_manoeuvre(path):
    assert_arrives(drive(path_task(path)))


@pytest.mark.parametrize("headings", [True, False])
def test_a_path_made_for_a_base_frame_ahead_of_the_axle(headings):
    scenario = path_task(BEND, base_offset=0.2)
    poses = BEND.copy()  # the base frame's own track, with headings along it, as a planner for a point would make
    poses[:, :2] -= 0.2 * np.column_stack([np.cos(BEND[:, 2]), np.sin(BEND[:, 2])]) * headings
    poses[:-1, 2] = poses[:-1, 2] if headings else math.nan
    run = drive(dataclasses.replace(scenario, path=Path(poses), goal=tuple(poses[-1]), start=(-0.2, 0.0, 0.0)))
    assert_flows(run)


IN_THE_WAY = {
    "a post on the line": {"circles": [[5, 0, 0.05]]},
    "a post that grazes it": {"circles": [[5, 0.195, 0.05]]},
    "a long van": {"polygons": [box(4, -0.3, 6.5, 0.3)]},
    "a wall along much of it": {"polygons": [box(2.5, 0.05, 8, 3)]},
    "crates that only the lidar sees": {"unmapped": {"polygons": [box(3, -0.1, 3.4, 2), box(6, -2, 6.4, 0.1)]}},
    "a post seen late": {"unmapped": {"circles": [[5, 0, 0.1]]}, "plant__lidar_range": 2.0},
}


@pytest.mark.parametrize("what", IN_THE_WAY)
def test_it_steers_round_and_back_without_stopping(what):
    run = drive(path_task(STRAIGHT, **IN_THE_WAY[what]))
    assert_flows(run)
    assert strays(run, STRAIGHT).max() < 0.6 and abs(run.rows[-1].y) < 0.02


def test_it_steers_round_in_reverse():
    assert_flows(drive(path_task([[0, 0, 0], [-8, 0, 0]], circles=[[-4, 0, 0.1]])))


def test_a_wall_longer_than_the_lookout_is_driven_along():
    run = drive(path_task([[0, 0], [60, 0]], [box(3, 0.05, 57, 3)], bounds=(-2, -3, 63, 4)))
    assert_flows(run)


@pytest.mark.parametrize(("allowed", "status"), [(0.0, "no_path"), (0.5, "no_path"), (1.0, "arrived")])
def test_it_leaves_its_path_by_no_more_than_is_allowed_and_else_waits_near_the_obstacle(allowed, status):
    run = drive(path_task(STRAIGHT, [box(5, -0.5, 5.3, 0.5)], max_deviation=allowed, patience=2.0))
    assert_clean(run)
    assert run.status == status and strays(run, STRAIGHT).max() <= allowed + 0.01
    assert status == "arrived" or ("blocks the path" in run.message and 3.5 < run.rows[-1].x < 4.5)


@pytest.mark.parametrize("path", [STRAIGHT, [[0, 0], [4, 0], [4, 4]], BEND])
def test_the_reference_speed_is_held_and_the_end_is_not_overshot(path):
    run = drive(path_task(path, reference_speed=0.8))
    assert_flows(run)
    assert 0.79 < column(run, "speed").max() <= 0.8 + 1e-6


def test_speeds_given_with_a_path_are_obeyed():
    scenario, x = path_task(STRAIGHT), np.linspace(0, 10, 101)
    speeds = np.where((x > 3.9) & (x < 6.1), 0.4, 1.2) * (x > 0) * (x < 10)
    run = drive(dataclasses.replace(scenario, path=Path(np.column_stack([x, 0 * x, 0 * x]), speeds)))
    assert_arrives(run)
    x, speed = column(run, "x"), column(run, "speed")
    assert speed[(x > 4.05) & (x < 6)].max() <= 0.41 and 1.19 < speed.max() <= 1.21


def test_the_grip_of_the_tyres_sets_the_speed_in_a_bend():
    run = drive(path_task(LAP, robot={"max_lateral_acceleration": 0.5}))
    assert_flows(run)
    assert 0.95 < column(run, "speed").max() <= 1.01


def test_the_global_planner_replans_while_the_car_drives():
    run = drive(
        task(
            unmapped={"polygons": [box(6, -1.5, 6.3, 3)]}, goal=(10, 0), bounds=(-1, -3, 12, 3), plant__lidar_range=4.0
        )
    )
    assert_flows(run)
    assert len(run.plans) > 1


@pytest.mark.parametrize("name", ["lap", "swerve"])
def test_the_shipped_examples(name):
    assert_flows(drive(load_scenario(name)))


@pytest.mark.parametrize("seed", range(16))
def test_random_paths(seed):
    assert_arrives(drive(random_path_task(seed)))
