"""Models other than the bicycle, in closed loop."""

from itertools import pairwise

import casadi
import numpy as np
import pytest
from support.models import MODELS, true_motion
from support.tasks import box, gap_at, racer, task, wall_with_gap

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.control.controller import Controller
from polytope_dcbf_planner.control.nmpc.problem import LOWER, UPPER, Solution
from polytope_dcbf_planner.control.nmpc.solvers.model_rollout import differentiate, predictor_of, roll_out
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.sim.loop import drive
from polytope_dcbf_planner.sim.plant import make_plant
from polytope_dcbf_planner.vehicle.models.dynamics import dynamics_of
from polytope_dcbf_planner.world.path import Path

DIFFERENTIAL = {"model": "differential_drive", "max_yaw_rate": 1.0}
SKIDDING, UNICYCLE = {"model": "support.models:Skidding"}, {"model": "support.models:Unicycle"}
CELL = [box(-2, 0.4, 2, 1), box(-2, -1, 2, -0.4), box(0.9, -1, 2, 1), box(-2, -1, -0.6, 1)]


def assert_arrives(run):
    rows, scenario = np.array(run.rows), run.scenario
    assert run.status == "arrived", run.message
    assert gap_at(scenario, rows[:, 1:4]) >= scenario.parameters.safety_margin
    assert np.hypot(*rows[-1, 1:3] - scenario.goal[:2]) <= scenario.parameters.position_tolerance
    assert np.abs(rows[-1, 4:6]).max() < 1e-9
    assert np.abs(rows[:, 4]).max() <= scenario.robot.max_speed + 1e-4


@pytest.mark.parametrize(
    ("robot", "settings"),
    [
        (DIFFERENTIAL, {}),
        (DIFFERENTIAL, {"solver": "ipopt"}),
        (DIFFERENTIAL, {"solver": "fatrop", "prediction": "euler"}),
        (DIFFERENTIAL, {"command_type": "twist", "command_timeout": 0.25, "plant__command_delay": 0.1}),
        (SKIDDING, {}),
        (SKIDDING, {"solver": "ipopt"}),
        (UNICYCLE, {"warm_start": "braking"}),
    ],
)
def test_a_model_drives_through_a_door(robot, settings):
    run = drive(task(wall_with_gap(0.7), (0, 1, 0), (4, 0), robot=robot, reference_speed=1.0, **settings))
    assert_arrives(run)
    if robot is DIFFERENTIAL:
        assert 0.5 < max(abs(row.steering) for row in run.rows) <= 1 + 1e-4


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("euler", [False, True])
def test_the_roll_out_and_its_sensitivities_are_casadis(model, euler):
    dynamics, dice, steps = dynamics_of(racer(model=model)), np.random.default_rng(0), 5
    start, durations = dice.uniform(-0.4, 0.4, dynamics.size), dice.uniform(0.05, 0.2, steps)
    inputs, symbols = dice.uniform(-1, 1, (steps, dynamics.width)), casadi.SX.sym("inputs", dynamics.width, steps)
    motion = casadi.vec(dynamics.predictor(euler).mapaccum(steps)(start, symbols, durations[None]))
    expected = casadi.Function("f", [symbols], [motion, casadi.jacobian(motion, casadi.vec(symbols))])(inputs.T)

    predictor = predictor_of(dynamics, euler)
    whole, states = roll_out(predictor.step, start, inputs, durations)
    assert whole.ravel() == pytest.approx(np.append(start, expected[0].full()), abs=1e-13)
    assert (states == whole[:, :4]).all()
    slopes = differentiate(predictor.slopes, whole, inputs, durations)
    assert slopes.reshape(-1, inputs.size) == pytest.approx(expected[1].full(), abs=1e-13)


def test_a_differential_drive_turns_round_in_a_lane_too_narrow_for_a_u_turn():
    square = {"footprint": box(-0.2, -0.15, 0.2, 0.15), **DIFFERENTIAL}
    run = drive(task([box(-3, 0.3, 7, 1), box(-3, -1, 7, -0.3)], goal=(1, 0, 3.14), robot=square))
    assert_arrives(run)
    assert np.cos(run.rows[-1].yaw - 3.14) > np.cos(0.05)


class Reckless:
    """Holds random inputs, some beyond the limits, for a while each."""

    def __init__(self, seed):
        self.dice, self.inputs = np.random.default_rng(seed), None

    def solve(self, problem, guess):
        if self.inputs is None or self.dice.random() < 0.15:
            self.inputs = 1.5 * self.dice.uniform(problem.setup.inputs[LOWER], problem.setup.inputs[UPPER])
        return Solution(np.tile(self.inputs, (len(guess), 1)), np.zeros((len(guess) + 1, 4)), np.ones(6), 0.0, 0.0, 1)


@pytest.mark.parametrize(
    ("robot", "twist"), [(DIFFERENTIAL, False), (DIFFERENTIAL, True), (SKIDDING, False), (UNICYCLE, False)]
)
def test_with_random_inputs_and_then_silence_the_true_motion_keeps_its_margin(robot, twist):
    scenario = task(CELL, goal=(0.3, 0), robot=robot, command_timeout=0.1 + 0.15 * twist)
    controller = Controller(scenario.robot, scenario.parameters, twist=twist, solver=Reckless(3))
    controller.set_obstacles("map", scenario.true_world())
    plant = make_plant(scenario.robot, scenario.plant, scenario.parameters, (0.0, 0.0, 0.0))
    dynamics, poses, braked = dynamics_of(scenario.robot), [], 0
    for step in range(170):
        if step < 150:
            controller.observe(plant.time, plant.state)
            controller.follow(Path(np.array([[-0.2, 0.0, np.nan], [0.7, 0.0, np.nan]])))
            tick = controller.tick(plant.time)
            braked += "safety check" in tick.cause
            plant.send(tick.command)
        for first, last in pairwise(0.1 * step + np.array([0.0, 0.05, 0.1])):
            before = plant.vector
            plant.advance_to(last)
            truth = true_motion(dynamics, before, plant.inputs, np.linspace(0, last - first, 11))
            assert plant.vector == pytest.approx(truth[-1], abs=1e-6)
            poses += list(truth[:, :3])
    assert plant.resting
    assert braked > 20
    assert scenario.parameters.safety_margin - 1e-6 <= gap_at(scenario, poses) < 0.03


@pytest.mark.parametrize(
    ("model", "twist", "settings", "cause"),
    [
        ("support.models:Brakeless", False, {}, "no stop from max_speed can be certified"),
        ("support.models:Unicycle", True, {}, "a Twist can command 2 inputs, and this model has 3"),
        ("differential_drive", False, {"steering_lag": 0.1}, "steering_lag: belongs to the bicycle"),
    ],
)
def test_what_cannot_be_made_safe_is_refused(model, twist, settings, cause):
    robot = racer(model=model)
    with pytest.raises(InputError, match=cause):
        Controller(robot, Parameters.create(robot, settings), twist=twist)
