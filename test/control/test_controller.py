import math

import numpy as np
import pytest
from support.tasks import arcs, box, racer

from polytope_dcbf_planner.control.controller import Controller
from polytope_dcbf_planner.control.tick import Status
from polytope_dcbf_planner.geometry.shapes import pack
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.base import Base
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.world.path import Path
from polytope_dcbf_planner.world.world import World


class Bench:
    """A controller and a base, with paths given by the test."""

    def __init__(self, poses, yaw=0.0, robot=None, twist=False, **given):
        robot = robot or racer()
        self.controller = Controller(robot, Parameters.create(robot, given), twist=twist)
        self.car = Base(robot, State(0.0, 0.0, yaw, 0.0), period=0.1, delay=0.0, lag=0.0, timeout=0.0)
        self.controller.follow(Path(np.array(poses, float)))
        self.ticks = []

    def run(self, seconds=60.0, halt=""):
        for _ in range(round(seconds / 0.1)):
            self.controller.observe(self.car.time, self.car.state)
            tick = self.controller.halt(self.car.time, halt) if halt else self.controller.tick(self.car.time)
            self.ticks.append(tick)
            self.car.send(tick.command)
            self.car.advance_to(self.car.time + 0.1)
            if tick.status.settled:
                break
        return tick


def line(first, last, yaw=math.nan):
    return [[x, 0, yaw] for x in np.linspace(first, last, 60)]


def test_it_stops_at_every_cusp_and_steers_there_at_rest():
    poses = arcs((0.6, 1.2), (-0.6, -1.2), (0.6, 1.2))
    bench = Bench(poses, robot=racer(max_steering_rate=0.3))
    assert bench.run().status is Status.ARRIVED
    for cusp in (poses[20], poses[40]):
        there = [tick for tick in bench.ticks if math.dist(tick.state[:2], cusp[:2]) < 0.005 and not tick.state.speed]
        assert np.ptp([tick.command.steering for tick in there]) > 0.5


def test_a_path_that_crosses_itself_is_driven_whole():
    bench = Bench(arcs((1.0, 0.0), (math.tau, 1.0), (1.0, 0.0)))
    assert bench.run().status is Status.ARRIVED
    assert bench.car.state.yaw == pytest.approx(math.tau, abs=0.05)


def test_placeholder_headings_do_not_mean_reversing():
    bench = Bench([*line(0, -3, yaw=0.0), [-3.05, 0, math.pi]], yaw=math.pi)
    assert bench.run().status is Status.ARRIVED
    assert min(tick.state.speed for tick in bench.ticks) > -0.01


def test_a_jagged_route_ends_with_a_turn_to_its_last_heading():
    bench = Bench([*([0.05 * i, 0.05 * (i // 3), 0.0] for i in range(60)), [3.0, 1.0, 2.0]])
    assert bench.run().status is Status.ARRIVED
    assert math.cos(bench.car.state.yaw - 2.0) > math.cos(0.05)


def test_a_path_with_rough_headings_keeps_its_cusp():
    poses = np.array(arcs((1.5, 0.8), (-1.5, -0.8))) + np.random.default_rng(0).normal(0, [0.002, 0.002, 0.02], (41, 3))
    bench = Bench(poses, **{"goal_tolerance.position": 0.1, "goal_tolerance.yaw": 0.2})
    assert bench.run().status is Status.ARRIVED
    assert min(math.dist(tick.state[:2], poses[20, :2]) for tick in bench.ticks) < 0.1


@pytest.mark.parametrize("yaw", [0.0, math.nan])
def test_a_new_path_brings_no_pause(yaw):
    bench = Bench(line(0, 10, yaw))
    before = bench.run(2.0).command.speed
    bench.controller.follow(Path(np.array(line(0, 12, yaw))))
    assert bench.run(0.3).command.speed > 0.95 * before


@pytest.mark.parametrize("yaw", [0.0, math.nan])
def test_a_blocked_car_waits_and_drives_on_when_the_obstacle_goes(yaw):
    bench = Bench(line(0, 10, yaw), max_deviation=0.0)
    bench.run(1.0)
    bench.controller.set_obstacles("pallet", World(pack([box(6, -0.3, 6.3, 0.3)])))
    assert bench.run().status is Status.BLOCKED
    bench.controller.set_obstacles("pallet", None)
    assert bench.run().status is Status.ARRIVED


def test_a_late_solve_means_the_certified_stop():
    bench = Bench(line(0, 10))
    bench.run(2.0)
    bench.controller.deadline = 0.0
    tick = bench.run(1.0)
    assert (tick.cause, bench.car.state.speed) == ("the solve was late", 0)


def test_a_twist_keeps_its_steering_until_it_creeps_and_driving_resumes():
    bench = Bench(arcs((5.0, 1.0)), twist=True)
    steering = bench.run(1.5).command.steering
    bench.ticks.clear()
    bench.run(1.5, halt="stale odometry")
    moving = [tick.command for tick in bench.ticks if tick.command.speed]
    assert [command.steering for command in moving] == pytest.approx([steering] * len(moving))
    assert 0 < moving[-1].speed < 1e-3
    assert bench.run().status is Status.ARRIVED


def test_a_path_in_reverse_is_refused_without_a_reverse_gear():
    tick = Bench(arcs((-1.0, 0.0)), robot=racer(max_reverse_speed=0.0)).run()
    assert tick.status is Status.STALLED
    assert "max_reverse_speed" in tick.cause


def test_without_odometry_it_stands():
    tick = Bench(line(0, 10)).controller.tick(0.0)
    assert (tick.status, tick.command.speed) == (Status.HALTED, 0)


def test_retuning_in_a_shuffle_keeps_the_place_on_the_path():
    bench = Bench(arcs(*[(0.12, 1.2), (-0.12, -1.2)] * 3))
    before = bench.run(4.0).remaining
    bench.controller.retune(Parameters.create(racer(), {"reference_speed": 0.3}))
    assert before - 0.05 < bench.run(0.1).remaining <= before < 0.5
    assert bench.run().status is Status.ARRIVED


def test_speed_lead_overcomes_a_motors_dead_band():
    def top_command(lead):
        robot = racer(max_acceleration=1.0)
        controller = Controller(robot, Parameters.create(robot, {"speed_lead": lead}))
        controller.follow(Path(np.array(line(0, 10))))
        for step in range(10):
            controller.observe(step / 10, State(0.0, 0.0, 0.0, 0.0))
            tick = controller.tick(step / 10)
        return tick.command.speed

    assert top_command(0.3) - top_command(0.0) == pytest.approx(0.3)


@pytest.mark.parametrize("seed", range(40))
def test_no_path_however_odd_raises_or_gives_a_command_that_is_not_finite(seed):
    dice = np.random.default_rng(seed)
    steps = dice.choice(
        [0.0, 1e-9, 1e-4, 0.05, 1.0, 1e7], (dice.integers(1, 9), 2), p=[0.3, 0.1, 0.1, 0.24, 0.24, 0.02]
    )
    points = np.cumsum(steps * dice.choice([-1, 1], steps.shape), axis=0)
    yaws = dice.choice([[0.0], [math.nan], [0.0, math.pi, math.nan, 1.0]][seed % 3], len(points))
    bench = Bench(np.column_stack([points, yaws]))
    bench.run(3.0)
    assert np.isfinite([tick.command[:3] for tick in bench.ticks]).all()


@pytest.mark.parametrize("fit_paths", [False, True])
def test_a_car_that_does_not_move_stalls(fit_paths):
    controller = Controller(racer(), Parameters.create(racer(), {"fit_paths": fit_paths}))
    controller.follow(Path(np.array(line(0, 10))))
    for step in range(30):
        controller.observe(step / 10, State(0.0, 0.0, 0.0, 0.0))
        tick = controller.tick(step / 10)
    assert tick.status is Status.STALLED
    assert "no progress" in tick.cause


def test_being_driven_by_someone_else_casts_no_doubt_on_the_model():
    bench = Bench(line(0, 4))
    bench.controller.follow(None)
    for step in range(30):  # as Nav2's BackUp does, while the planner is idle
        bench.controller.observe(0.1 * step - 3, State(0.05 * (29 - step), 0.0, 0.0, -0.5))
        bench.controller.tick(0.1 * step - 3)
    bench.controller.follow(Path(np.array(line(0, 4))))
    assert bench.run().status is Status.ARRIVED and not any("modelled" in tick.cause for tick in bench.ticks)


def test_a_replan_that_backs_up_for_what_the_car_is_already_passing_is_not_obeyed():
    bench = Bench(line(0, 9, yaw=0.0))
    bench.controller.set_obstacles("box", World(pack([box(3.5, -0.3, 3.9, 0.3)])))
    bench.run(1.3)
    x, y, yaw, _ = bench.car.state
    backing = arcs((-0.4, 0.0), start=(x, y, yaw))
    onwards = np.linspace(backing[-1, 0], 9, 80)[1:]
    bulge = backing[-1, 1] * np.exp(onwards[0] - onwards) + 0.9 * np.exp(-((onwards - 3.7) ** 2) / 1.5)
    bench.controller.follow(
        Path(np.vstack([backing, np.column_stack([onwards, bulge, np.arctan(np.gradient(bulge, onwards))])]))
    )
    assert bench.run().status is Status.ARRIVED
    assert min(tick.state.speed for tick in bench.ticks if 1 < tick.state.x < 8) > 0.3
