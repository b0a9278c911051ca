"""Whatever the solver returns, the car touches nothing."""

import dataclasses
import math

import numpy as np
import pytest
from support.tasks import assert_clean, box, racer, swept_gap, task, wall_with_gap

from polytope_dcbf_planner.control.nmpc.problem import Solution
from polytope_dcbf_planner.control.safety.bicycle_sweep import is_safe, response_of, slower, stopping_distance
from polytope_dcbf_planner.geometry.shapes import pack
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.sim.loop import drive
from polytope_dcbf_planner.sim.random_tasks import random_task
from polytope_dcbf_planner.vehicle.bicycle import State


class Reckless:
    """Holds random inputs, up to twice the limits, for a while. Now and then it fails in one way or another."""

    def __init__(self, seed):
        self.dice, self.held = np.random.default_rng(seed), np.array([1.0, 0.0])

    def solve(self, problem, guess):
        mood = self.dice.random()
        if mood < 0.01:
            raise RuntimeError("a bug in the solver")
        if mood < 0.02:
            return None
        if mood > 0.85:
            self.held = self.dice.uniform(-2, 2, 2)
        inputs = np.tile(self.held * problem.setup.inputs[1], (len(guess), 1))
        if mood < 0.04:
            inputs[0, self.dice.integers(2)] = self.dice.choice([math.nan, math.inf])
        return Solution(inputs, np.zeros((len(guess) + 1, 4)), np.ones(6), 0.0, 0.0, 1)


def assert_pressed_but_untouched(scenario, seed):
    causes = []
    run = drive(scenario, lambda _, tick: causes.append(tick.cause), solver=Reckless(seed))
    assert_clean(run)
    assert swept_gap(run) >= 0.999 * scenario.parameters.safety_margin
    assert "the safety check is braking" in causes


@pytest.mark.parametrize("seed", range(8))
def test_random_inputs_in_random_worlds(seed):
    scenario = random_task(seed)
    patient = dataclasses.replace(
        scenario.parameters, fit_paths=False, stall_time=1000.0, global_planner="astar", grid_margin=0.0
    )
    assert_pressed_but_untouched(dataclasses.replace(scenario, parameters=patient, time_limit=40.0), seed)


@pytest.mark.parametrize(
    "settings",
    [
        {"command_type": "twist"},
        {"command_type": "twist", "creep_speed": 0.05},
        {"plant__command_delay": 0.2},
        {"plant__command_delay": 0.13, "plant__steering_lag": 0.15},
        {"plant__command_delay": 0.04},
        {"control_period": 0.02, "command_timeout": 0.2},
        {"robot": {"max_speed": 8.0, "max_acceleration": 10.0}},
        {"robot": {"max_acceleration": 0.3}},
        {"plant__speed_lag": 0.3},
        {"plant__speed_lag": 0.04, "command_timeout": 0.3},
        {"plant__speed_dead_band": 0.4, "command_timeout": 0.3},
        {
            "plant__speed_lag": 0.5,
            "plant__speed_dead_band": 0.2,
            "plant__command_delay": 0.13,
            "plant__steering_lag": 0.1,
        },
        {"plant__speed_lag": 0.3, "plant__speed_dead_band": 0.2, "command_type": "twist"},
        {"plant__steering_gain": 0.8, "steering_gain": 0.8, "plant__steering_offset": 0.05, "steering_offset": 0.05},
        {"max_pairs": 1, "safety_margin": 0.0},
    ],
)
def test_random_inputs_with_every_kind_of_base(settings):
    walls = wall_with_gap(0.5, x=1.5, thickness=0.001)
    scenario = task(
        walls, goal=(5, 0), bounds=(-1, -1, 7, 1), stall_time=1000, time_limit=30, fit_paths=False, **settings
    )
    assert_pressed_but_untouched(scenario, 0)


@pytest.mark.parametrize("seed", range(10))
def test_random_inputs_with_every_flaw_that_the_planner_is_told_of(seed):
    flaws = {"command_delay": 0.05, "steering_lag": 0.08, "speed_lag": 0.3, "speed_dead_band": 0.25}
    flaws |= {"position_noise": 0.01, "yaw_noise": 0.02, "seed": seed}
    settings = {f"plant__{name}": value for name, value in flaws.items()} | {"fit_paths": seed % 2 == 0}
    scenario = task(
        wall_with_gap(0.6, x=1.5),
        goal=(5, 0),
        bounds=(-1, -1, 7, 1),
        stall_time=1000,
        time_limit=30,
        control_period=0.05,
        **settings,
    )
    run = drive(scenario, solver=Reckless(seed))
    assert_clean(run)
    assert swept_gap(run) < 3 * scenario.parameters.safety_margin


def test_the_gap_grows_along_the_stop_so_that_only_a_fast_car_needs_room():
    base, wall = response(heading_error=0.02, steering_error=0.02), pack([box(-5, 0.18, 9, 1)])
    safe = [is_safe(base, wall, 0.01, State(0.0, 0.0, 0.0, speed), 0.0, speed, 0.0) for speed in (0.0, 0.5, 2.0)]
    assert safe == [True, True, False]


def response(twist=False, **given):
    return response_of(racer(), Parameters.create(racer(), given), twist)


@pytest.mark.parametrize("twist", [False, True])
@pytest.mark.parametrize("speed", [0.02, 0.25, 0.26, 1.99, -0.8])
def test_the_stopping_distance_is_that_of_the_commands_sent(twist, speed):
    base, speeds = response(twist, creep_speed=0.01), [speed]
    while abs(speeds[-1]) > base.creep + 1e-12:
        speeds.append(slower(base.motor, base.creep, speeds[-1]))
    assert stopping_distance(base, speed) == pytest.approx((sum(speeds) - (speeds[0] + speeds[-1]) / 2) * 0.1)


@pytest.mark.parametrize(("timeout", "needed"), [(0.0, 0.3), (0.5, 0.7)])
def test_a_command_needs_room_for_its_coast_and_its_stop(timeout, needed):
    def safe(room):
        wall = pack([box(0.45 + room, -1, 5, 1)])
        return is_safe(response(command_timeout=timeout), wall, 0.01, State(0.0, 0.0, 0.0, 1.0), 0.0, 1.0, 0.0)

    assert safe(needed + 0.011)
    assert not safe(needed + 0.009)


def test_inside_the_margin_the_car_gets_no_closer():
    scenario = task(
        [box(-3, -1, 2, -0.155)], goal=(5, 1), safety_margin=0.05, stall_time=1000, time_limit=20, fit_paths=False
    )
    assert swept_gap(drive(scenario, solver=Reckless(1))) >= 0.99 * 0.005 - 1e-9
