"""Whatever interrupts a drive, the last certificate runs on."""

import math
import time
from dataclasses import replace

import numpy as np
import pytest
from support.multiplexer import Multiplexed
from support.tasks import box, path_task, task

from polytope_dcbf_planner.bench.encounters import encounters
from polytope_dcbf_planner.bench.interruptions import verdict_on
from polytope_dcbf_planner.control.nmpc.problem import Solution
from polytope_dcbf_planner.control.nmpc.solvers.registry import make_solver
from polytope_dcbf_planner.control.safety.supervisor import Mode
from polytope_dcbf_planner.control.tick import Status
from polytope_dcbf_planner.geometry.shapes import pack
from polytope_dcbf_planner.sim.loop import drive
from polytope_dcbf_planner.sim.record import Record
from polytope_dcbf_planner.sim.run import Run
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.world.world import World


def escaping(**changes):
    """Return a car that has just begun to hurry across the way of a runner, where it cannot stop; and its scenario."""
    runner, lane = {"radius": 0.25, "track": [[-2, 4, -11.2], [9.2, 4, 11.2]]}, (-2, -0.5, 17, 0.5)
    scenario = path_task(
        [[0, 0], [15, 0]], bounds=lane, movers=[runner], mover_stray=0.4, safety_margin=0.03, **changes
    )
    car = Multiplexed(scenario)
    while not (car.controller.has_escape and car.loop.plant.state.speed > 0.5):
        assert car.run(0.1) and car.loop.plant.time < 6
    return car, scenario


def test_random_interruptions_touch_nothing():
    verdicts = [verdict_on(seed) for seed in range(60)]
    assert not any(each.touched_standing or each.touched_moving for each in verdicts)
    assert sum(any(each.in_escapes.values()) for each in verdicts) >= 8


@pytest.mark.parametrize("model", ["bicycle", "differential_drive"])
@pytest.mark.parametrize("interruption", ["halt", "reset", "pause", "shutdown"])
def test_an_escape_is_finished_before_the_stop(interruption, model):
    car, scenario = escaping(robot__model=model)
    local, modes = car.loop.local, []
    {
        "halt": lambda: local.note_base("no base"),
        "reset": car.controller.reset,
        "pause": lambda: local.pause(True),
        "shutdown": local.shut_down,
    }[interruption]()
    for _ in range(40):
        car.run(0.1)
        modes += [car.controller.mode] * (car.controller.mode not in modes)
    assert modes == [Mode.ESCAPING, Mode.STOPPING, Mode.STOPPED]
    assert not any(each.moving for each in encounters(Run(scenario, "", "", car.loop.rows)))


@pytest.mark.parametrize("elsewhere", [False, True])
def test_a_car_that_is_at_rest_after_a_reset_stays_so(elsewhere):
    car, _ = escaping()
    controller, now, pose = (
        car.controller,
        car.loop.plant.time,
        (9.0, 9.0, 0.0) if elsewhere else car.loop.plant.state[:3],
    )
    controller.reset()
    assert controller.estimate is None
    for step in range(5):
        controller.observe(now + step / 10, State(*pose, 0.0))
        tick = controller.tick(now + step / 10)
        assert (tick.status, tick.command.speed) == (Status.IDLE, 0.0)


def test_an_escape_is_given_up_for_a_wall_that_was_not_known():
    car, _ = escaping()
    x, y, *_ = car.loop.plant.state
    car.controller.set_obstacles("new", World(pack([box(x + 0.7, y - 5, x + 1, y + 5)])))
    car.controller.halt(car.loop.plant.time, "a test")
    assert car.controller.mode is Mode.STOPPING


def test_retuning_does_not_change_a_stop_that_was_certified():
    cars = [Multiplexed(task(command_type="twist")) for _ in range(2)]
    for car in cars:
        car.run(1.5)
        car.loop.local.note_base("no base")
    cars[1].controller.retune(replace(task().parameters, creep_speed=0.2))
    assert [tick.command for tick in cars[0].run(1.5)] == [tick.command for tick in cars[1].run(1.5)]


class Altered:
    """Solves well for a second and a half, and then alters its answers."""

    def __init__(self, scenario, alter):
        self._solver, self._alter = make_solver(scenario.robot, scenario.parameters), alter

    def solve(self, problem, guess):
        solution = self._solver.solve(problem, guess)
        return self._alter(solution) if problem.state[0] > 1.5 else solution


def with_inputs(convert):
    return lambda solution: solution._replace(inputs=convert(solution.inputs))


@pytest.mark.parametrize(
    ("alter", "named"),
    [
        (lambda _: 1 / 0, "raised ZeroDivisionError"),
        (lambda _: "done", "unusable str"),
        (lambda solution: solution.inputs, "unusable ndarray"),
        (lambda solution: tuple(solution), "unusable tuple"),
        (lambda solution: solution._replace(cost=None), "unusable Solution"),
        (lambda _: Solution(*[None] * 6), "shape"),
        (with_inputs(lambda inputs: inputs[:0]), "shape (0, 2)"),
        (with_inputs(lambda inputs: inputs[0]), "shape (2,)"),
        (with_inputs(np.transpose), "shape (2, 11)"),
        (with_inputs(lambda inputs: inputs * math.nan), "not finite"),
        (with_inputs(lambda inputs: inputs * 1j), "complex"),
        (with_inputs(lambda inputs: [[1.0], [1.0, 2.0]]), "unusable Solution"),
    ],
)
def test_a_solver_that_misbehaves_gets_the_stop_and_is_named(alter, named):
    scenario, ticks = task(recovery=False, time_limit=4), []
    run = drive(scenario, lambda _, tick: ticks.append(tick), solver=Altered(scenario, alter))
    failed = [tick for tick in ticks if tick.cause.startswith("the solver failed")]
    assert failed and all(named in tick.cause for tick in failed) and run.rows[-1].x < 2.2
    assert np.diff([tick.command.speed for tick in failed[:4]]) == pytest.approx(-0.25)


@pytest.mark.parametrize("convert", [np.float32, np.ndarray.tolist, np.asfortranarray])
def test_inputs_of_another_type_are_driven(convert):
    assert drive(task(), solver=Altered(task(), with_inputs(convert))).status == "arrived"


@pytest.mark.parametrize("part", ["controller._follower.advance", "controller._nmpc.make_problem", "sources.refresh"])
def test_an_exception_anywhere_in_a_tick_is_a_named_stop_and_the_drive_goes_on_after_it(part, monkeypatch):
    car = Multiplexed(task())
    car.run(1.5)
    owner, (*path, name) = car.loop.local, part.split(".")
    for step in path:
        owner = getattr(owner, step)
    with monkeypatch.context() as patch:
        patch.setattr(owner, name, lambda *_, **__: 1 / 0)
        for _ in range(10):
            car.ticks.append(car.loop.tick((len(car.ticks) + 1) * 0.1))
    assert car.ticks[-10].cause.startswith("internal error: ZeroDivisionError") and car.loop.plant.resting
    car.run(20)
    assert car.ending == "arrived"


def test_the_deadline_counts_the_time_spent_on_perception():
    car = Multiplexed(task(plant__lidar=True))
    car.run(1.0)
    memory = car.loop.local.scans.memories["scan"]
    update, car.controller.deadline = memory.update, 0.05
    memory.update = lambda *scan: time.sleep(0.06) or update(*scan)
    assert car.run(0.1)[0].cause == "the solve was late"


def test_clearance_and_contact_count_the_movers():
    cyclist, ticks = {"radius": 0.02, "track": [[0, 0.2, -6.3], [2, 0.2, 5.7]]}, []  # it passes between two rows
    scenario = task(movers=[cyclist], time_limit=2, speed_limit=1e-3, dodge_speed=1e-3)
    summary = Record.of(drive(scenario, lambda _, tick: ticks.append(tick))).summary
    assert summary["contact"] and summary["least_clearance"] <= 0
    assert 0 < min(tick.clearance for tick in ticks) < 0.2
