"""Whole drives among things that move, judged with Shapely."""

from dataclasses import replace

import numpy as np
import pytest
from support.tasks import assert_arrives, box, column, reversals, stops, task

from polytope_dcbf_planner.bench.encounters import encounters
from polytope_dcbf_planner.control.nmpc.problem import Solution
from polytope_dcbf_planner.sim.loop import drive
from polytope_dcbf_planner.world.movers import Track

HALL = {"bounds": (-2, -3, 12, 3), "goal": (10, 0), "safety_margin": 0.04, "goal_tolerance__position": 0.2}
CORRIDOR = HALL | {"bounds": (-2, -0.5, 14, 0.5)}
tracked_and_scanned = pytest.mark.parametrize("lidar_only", [False, True])


def walker(*track):
    return {"radius": 0.25, "track": list(track)}


def crossed(*movers, place=HALL, **settings):
    run = drive(task(movers=list(movers), **place | settings))
    assert_arrives(run)
    assert encounters(run) == []
    return run


@tracked_and_scanned
def test_someone_who_crosses_just_as_it_comes_is_missed(lidar_only):
    assert reversals(crossed(walker([0, 4.5, -3.3], [7, 4.5, 3.3]), plant__lidar_only=lidar_only)) == 0


@tracked_and_scanned
def test_it_moves_aside_for_someone_who_walks_at_it(lidar_only):
    run = crossed(walker([0, 9, 0], [11, -2, 0]), plant__lidar_only=lidar_only)
    assert np.abs(column(run, "y")).max() > 0.4 and reversals(run) == 0


@tracked_and_scanned
def test_a_dawdler_is_passed_without_a_stop(lidar_only):
    run = crossed(walker([0, 2.5, 0], [20, 8.5, 0]), plant__lidar_only=lidar_only)
    assert stops(run) == 0 and run.rows[-1].t < 11


def test_with_no_room_to_pass_it_follows_without_stop_and_go():
    run = crossed(walker([0, 2, 0], [20, 14, 0]), place=CORRIDOR)
    assert stops(run) == reversals(run) == 0


def test_a_long_vehicle_counts_by_its_shape():
    lorry = {"polygon": box(-4, -0.3, 4, 0.3), "track": [[0, 6, 0.9, 0], [20, 0, 0.9, 0]]}
    assert crossed(lorry).rows[-1].t < 10  # a disc round it would fill the hall


@pytest.mark.parametrize("change", [{"solver": "ipopt"}, {"solver": "fatrop"}, {"robot__model": "differential_drive"}])
def test_every_solver_and_model_passes_a_walker(change):
    run = drive(task(movers=[walker([0, 3, -2.4], [5, 3, 2.6])], **HALL | {"goal": (5, 0)} | change))
    assert run.status == "arrived" and encounters(run) == []


@tracked_and_scanned
def test_a_way_that_someone_closes_is_waited_for(lidar_only):
    run = crossed(walker([0, 4, 0], [8, 4, 0]), place=CORRIDOR, plant__lidar_only=lidar_only)
    assert run.rows[-1].t > 8


def test_patience_runs_out():
    run = drive(task(movers=[walker([0, 4, 0], [80, 4, 0])], patience=5, **CORRIDOR))
    assert run.status == "no_path" and "after waiting 5 s" in run.message and 5 < run.rows[-1].t < 15


def test_a_way_that_is_closed_on_the_map_is_refused_at_once():
    run = drive(task([box(4, -1, 4.2, 1)], movers=[walker([0, 8, 0], [80, 8, 0])], **CORRIDOR))
    assert run.status == "no_path" and run.rows[-1].t < 0.3


class Reckless:
    def __init__(self, seed):
        self._dice = np.random.default_rng(seed)

    def solve(self, problem, guess):
        inputs = self._dice.uniform((-1.5, -0.5), (4.0, 0.5), guess.shape)
        return Solution(inputs, np.zeros((len(guess) + 1, 4)), np.ones(len(problem.setup.decay)), 0.0, 0.0, 1)


def straying_track(dice, bound):
    """No two of its velocities differ by more than the bound. It begins far off, and passes near the car's line."""
    times, (velocity, bearings) = np.arange(0, 20.1, 0.5), (dice.uniform(-1.2, 1.2, 2), dice.uniform(0, 7, 40))
    steps = 0.5 * (velocity + 0.499 * bound * np.column_stack([np.cos(bearings), np.sin(bearings)]))
    places = np.vstack([(0, 0), np.cumsum(steps, axis=0)])
    places += dice.uniform((0, -1), (7, 1)) - places[dice.integers(6, 20)]
    shape = (0.25, None) if dice.random() < 0.6 else (0.0, np.array(box(-0.5, -0.2, 0.5, 0.2)))
    return Track(np.column_stack([times, places, np.full(len(times), dice.uniform(0, 3))]), *shape)


@pytest.mark.parametrize(
    "flaws", [{}, {"plant__command_delay": 0.1, "plant__steering_lag": 0.1, "plant__speed_lag": 0.2}]
)
def test_whatever_the_solver_does_the_car_is_at_rest_when_touched(flaws):
    contacts, travel = [], 0.0
    for seed in range(14):
        dice, bound = np.random.default_rng(seed), (0.15, 0.6)[seed % 2]
        scenario = task(time_limit=11, mover_stray=bound, recovery=False, **HALL | flaws)
        tracks = [track for _ in range(10) if np.hypot(*(track := straying_track(dice, bound)).rows[0, 1:3]) > 1.5]
        run = drive(replace(scenario, movers=tuple(tracks)), solver=Reckless(seed))
        contacts, travel = contacts + encounters(run), travel + np.abs(np.diff(column(run, "x"))).sum()
    assert travel > 10 and len(contacts) > 5
    assert not any(contact.moving for contact in contacts)
