"""Giving way to someone else's commands, and learning only from the planner's own."""

import numpy as np
import pytest
from support.multiplexer import Multiplexed
from support.tasks import arcs, path_task, task

from polytope_dcbf_planner.control.tick import Status
from polytope_dcbf_planner.sim.loop import drive
from polytope_dcbf_planner.sim.random_flaws import random_flawed_task

HALL = {"bounds": (-4, -6, 22, 6), "goal": (20, 0), "goal_tolerance__position": 0.15, "safety_margin": 0.05}
REAL = {"control_period": 0.05, "plant__command_delay": 0.05, "plant__steering_lag": 0.08, "command_type": "twist"}
BASES = {
    "ideal": {},
    "real": REAL,
    "noisy and slow": REAL | {"plant__speed_lag": 0.2, "plant__position_noise": 0.01, "plant__yaw_noise": 0.005},
}
OVERRIDES = {
    "a brief stop": [((0.0, 0.0), 1.0)],
    "a long hold": [((0.0, 0.0), 40.0)],
    "a joystick": [((0.5, -0.2), 2.0), ((0.5, 0.15), 1.5), ((0.0, 0.0), 0.5)],
    "a joystick at the same speed": [((1.5, 0.25), 0.8), ((1.5, -0.25), 0.8)],
    "backing away": [((-0.5, 0.2), 4.0), ((0.0, 0.0), 1.0)],
}


@pytest.mark.parametrize("base", BASES)
@pytest.mark.parametrize("override", OVERRIDES)
def test_the_goal_is_kept_nothing_false_is_learnt_and_the_car_cruises_again(override, base):
    car = Multiplexed(task(**HALL, **BASES[base]))
    car.run(2.5)
    causes = [tick.cause for manual, seconds in OVERRIDES[override] for tick in car.run(seconds, manual)]
    assert any(cause.startswith("overridden") for cause in causes) and car.ending is None
    assert car.controller.flaws[2:4] == pytest.approx((1.0, 0.0), abs=0.05)
    after = car.run(30)
    assert car.ending == "arrived" and max(tick.state.speed for tick in after) > 1.4
    assert not any("modelled" in tick.cause for tick in after) and car.controller.lock > 0.42


def test_a_hold_that_outlasts_the_patience_is_a_stall():
    car = Multiplexed(task(**HALL, override_patience=3.0))
    car.run(2.0)
    assert car.run(60, (0.0, 0.0)) and car.ending == "stuck"


@pytest.mark.parametrize("base", BASES)
def test_a_pause_stops_the_car_for_any_time_and_it_goes_on_from_where_it_is_put(base):
    car = Multiplexed(task(**HALL, **BASES[base], override_patience=1.0))
    car.run(2.5)
    car.loop.local.pause(True)
    ticks = car.run(30)
    assert {tick.status for tick in ticks} == {Status.PAUSED} and car.loop.plant.resting
    car.run(4.0, (0.6, 0.3))
    car.run(1.0)
    car.loop.local.pause(False)
    car.run(40)
    assert car.ending == "arrived" and car.controller.lock > 0.42


def test_a_car_that_is_driven_away_from_its_goal_after_arriving_stays_where_it_is_left():
    car = Multiplexed(task(goal=(3, 0)))
    car.run(10)
    assert car.ending == "arrived"
    car.loop.plan = lambda: None
    car.run(2.0, (-0.5, 0.1))
    assert not any(tick.command.speed for tick in car.run(6.0)[10:])


def test_weak_brakes_are_caught_and_the_doubt_goes_when_they_are_mended():
    car = Multiplexed(path_task([[0, 0], [70, 0]], bounds=(-5, -5, 75, 5)))
    send, plant = car.loop.plant.send, car.loop.plant
    car.run(3.0)
    plant.send = lambda command: send(command._replace(speed=max(command.speed, plant.state.speed - 0.08)))
    car.loop.local.note_base("a test of the brakes")
    car.run(2.5)
    car.loop.local.note_base("")
    weak = car.run(20.0)
    assert all("brakes at 3" in tick.cause for tick in weak[5:]) and max(tick.state.speed for tick in weak) < 0.8
    plant.send = send
    assert car.run(20.0)[-1].cause == "" and plant.state.speed > 1.4


def test_the_steering_is_learnt_again_when_it_changes():
    slalom = arcs(*[(2.0, 0.5), (4.0, -0.5), (2.0, 0.5)] * 6)
    car = Multiplexed(path_task(slalom, bounds=(-5, -9, 50, 9), plant__steering_gain=0.8))
    car.run(14)
    assert car.controller.flaws.steering_gain == pytest.approx(0.8, abs=0.02)
    car.loop.plant.flaws = car.loop.plant.flaws._replace(steering_gain=1.0)
    car.run(6)
    assert car.controller.flaws.steering_gain == pytest.approx(1.0, abs=0.03)


@pytest.mark.parametrize("seed", range(20, 32))
def test_a_flawed_car_that_obeys_is_never_taken_for_overridden(seed):
    causes = []
    drive(random_flawed_task(seed), lambda _, tick: causes.append(tick.cause))
    assert not np.char.startswith(causes, "overridden").any()
