"""New paths during a drive, and work that takes time."""

import math
from concurrent.futures import Executor, Future

import numpy as np
import pytest
from support.replanning import drive_replanned
from support.tasks import arcs, box, racer, task

from polytope_dcbf_planner.api import Controller, Parameters, Path, State, Status, World
from polytope_dcbf_planner.common.workers import AtOnce
from polytope_dcbf_planner.control.following.follower import Follower
from polytope_dcbf_planner.geometry.shapes import pack
from polytope_dcbf_planner.vehicle.base import Base

TASKS = {
    "round a box": {"polygons": [box(2, -0.3, 2.6, 0.3)]},
    "a turn in a corridor": {"bounds": (-3, -0.45, 3, 0.45), "goal": (0, 0, math.pi)},
    "no reverse gear": {"goal": (-1, 0, 0), "robot": {"max_reverse_speed": 0}},
}


@pytest.mark.parametrize("stub", [0.0, 0.07])
@pytest.mark.parametrize("rough", [False, True])
@pytest.mark.parametrize("name", TASKS)
def test_a_fresh_plan_each_second_costs_little_time_and_no_reversal(name, rough, stub):
    scenario = task(**TASKS[name], global_planner="hybrid")
    once, often = drive_replanned(scenario, math.inf, rough=rough), drive_replanned(scenario, 1.0, stub, rough)
    assert once[2] == often[2] == "arrived"
    assert often[0] <= 1.1 * once[0] and often[1] <= once[1]


@pytest.mark.parametrize("stub", [0.0, 0.07])
def test_a_held_car_stalls_as_soon_as_with_one_plan(stub):
    scenario = task(global_planner="hybrid")
    once, often = drive_replanned(scenario, math.inf, held=True), drive_replanned(scenario, 1.0, stub, held=True)
    assert once == often and once[2] == "stalled"


class Slow(Executor):
    """Does each job some ticks after it is given."""

    def __init__(self, ticks):
        self.ticks, self.jobs = ticks, []

    def submit(self, work, *arguments):
        self.jobs.append([self.ticks, Future(), lambda: work(*arguments)])
        return self.jobs[-1][1]

    def tick(self):
        for job in self.jobs:
            job[0] -= 1
            if job[0] == 0:
                job[1].set_result(job[2]())


class Car:
    def __init__(self, ticks=1):
        self.worker = Slow(ticks)
        self.controller = Controller(racer(), Parameters.create(racer()), worker=self.worker)
        self.base = Base(racer(), State(0.0, 0.0, 0.0, 0.0), period=0.1, delay=0.0, lag=0.0, timeout=0.0)
        self.states = []

    def follow(self, *poses):
        self.controller.follow(Path(np.array([(*pose, math.nan)[:3] for pose in poses], float)))

    def run(self, seconds=60.0):
        for _ in range(round(seconds / 0.1)):
            self.worker.tick()
            self.controller.observe(self.base.time, self.base.state)
            tick = self.controller.tick(self.base.time)
            self.base.send(tick.command)
            self.base.advance_to(self.base.time + 0.1)
            self.states.append(self.base.state)
            if tick.status.settled:
                break
        return tick.status

    def slowest(self, first, last):
        return min(state.speed for state in self.states if first < state.x < last)


@pytest.mark.parametrize("ticks", [1, 3])
def test_the_car_drives_on_while_a_detour_is_sought(ticks):
    car = Car(ticks)
    car.follow((0, 0), (12, 0))
    car.run(2.0)
    car.controller.set_obstacles("post", World(pack(circles=[[6.5, 0.0, 0.1]])))
    assert car.run() is Status.ARRIVED and car.slowest(1, 11) > 0.8


@pytest.mark.parametrize("ticks", [1, 3])
def test_another_lane_to_the_same_goal_is_taken_at_speed(ticks):
    car = Car(ticks)
    car.follow((0, 0), (14, 0))
    car.run(2.0)
    car.follow(car.base.state[:2], (5, 0.8), (10, 0.8), (14, 0))
    assert car.run() is Status.ARRIVED and car.slowest(1, 13) > 1.2
    assert min(state.y for state in car.states if 6 < state.x < 9) > 0.75


def test_a_path_the_other_way_is_taken_after_a_stop():
    car = Car()
    car.follow((0, 0, 0), (14, 0, 0))
    car.run(2.0)
    car.follow(car.base.state[:3], (-1, 0, 0))
    assert car.run() is Status.ARRIVED and car.base.state[:2] == pytest.approx((-1, 0), abs=0.05)


def test_a_lap_that_is_sent_again_a_little_changed_keeps_its_progress():
    car, lap = Car(), arcs((math.tau * 2, 0.5), count=100)
    for second in range(12):
        car.follow(*(lap + np.array([0.05 * (second % 2), 0.0, 0.0])))
        if car.run(1.0).settled:
            break
    assert second < 11 and car.base.state.yaw == pytest.approx(math.tau, abs=0.06)


def test_a_jump_in_localization_is_joined_from():
    car = Car()
    car.follow((0, 0), (12, 0))
    car.run(2.0)
    car.base.correct(car.base.state._replace(y=0.7))
    assert car.run() is Status.ARRIVED and car.slowest(1, 11) > 0.3


def test_a_speed_limit_set_during_a_drive_is_obeyed_until_it_is_lifted():
    car = Car()
    car.follow((0, 0), (12, 0))
    car.run(2.0)
    for given, speed in (({"speed_limit": 0.4}, 0.4), ({}, 1.5)):
        car.controller.retune(Parameters.create(racer(), given))
        car.run(1.0)
        assert car.base.state.speed == pytest.approx(speed, abs=0.01)


def test_a_new_path_during_a_dodge_is_fitted_from_the_car_and_not_from_the_old_path():
    robot, aside = racer(), State(1.0, -1.3, 0.0, 1.0)
    follower = Follower(robot, Parameters.create(robot), AtOnce())
    follower.follow(Path(arcs((6, 0))))
    follower.start_update(0.0, State(0.9, 0.0, 0.0, 1.0), 0.0, ())
    follower.advance(aside, dodging=True)
    follower.follow(Path(arcs((6, 0), start=aside[:3])))
    follower.start_update(0.1, aside, 0.0, ())
    assert np.abs(follower.progress.segment.profile[:, 1] - aside.y).max() < 0.01
