"""The paper's formulations, in which the dual variables of each distance are variables of the program.

For an obstacle {A y <= b} and a body part {G y <= g} at rotation R and position p, any lam, mu >= 0 with
`A'lam + R G'mu = 0` and `|A'lam| <= 1` make `lam . (A p - b) - mu . g` a lower bound on their distance. A circle
needs no lam: its direction is `-R G'mu`. Any two points of the shapes give an upper bound.
"""

import math
from typing import NamedTuple

import casadi
import numpy as np

from polytope_dcbf_planner.arrays import Floats
from polytope_dcbf_planner.control.problem import CHANGE, EFFORT, LOWER, RATE, SPEED, UPPER, YAW, Problem
from polytope_dcbf_planner.control.solvers.program import Expression, Numbers, Program
from polytope_dcbf_planner.geometry.distance import frame_of, halfplanes, multipliers, separation
from polytope_dcbf_planner.geometry.shapes import Shapes


class Form(NamedTuple):
    """With the shapes of the data, all that decides the program's structure."""

    step: casadi.Function  # (state, inputs, duration) -> the next state
    pairs: int
    rate_limited: tuple[int, ...]  # columns of the inputs
    relaxed: bool  # False where gamma is 0, which leaves plain distance constraints
    multistep: bool  # each step is compared with the one before, not with x_0
    staged: bool  # every term belongs to one stage, as a Riccati solver needs


def numbers_of(problem: Problem, inputs: Floats, states: Floats, dual_poses: Floats) -> Numbers:
    """Return the program's data. The duals are guessed at their optimum for `dual_poses`: one, or one for each step."""
    setup, reference, barriers = problem.setup, problem.reference, problem.barriers
    numbers = {
        "durations": setup.durations,
        "decay": setup.decay,
        "limits": setup.inputs,
        "relaxation_weight": np.array([setup.relaxation_weight]),
        "length": np.array([setup.wheelbase]),
        "margin": np.array([barriers.margin]),
        "last_input": problem.last_input,
        "targets": reference.states,
        "weights": reference.weights.reshape(-1, 4),
        "feedforward": reference.feedforward,
        "speed_limits": reference.speed_limits,
        "inputs": inputs,
        "states": states,
    }
    frames = [frame_of((x, y, yaw)) for x, y, yaw in dual_poses.tolist()]
    body, obstacles, pairs = setup.body, barriers.obstacles, barriers.pairs.tolist()
    # Sorted by size, so that the same sizes in another order need no new program.
    sizes = [(len(_vertices(body, part)), len(_vertices(obstacles, i))) for part, i in pairs]
    for slot, row in enumerate(sorted(range(len(pairs)), key=sizes.__getitem__)):
        part, i = pairs[row]
        body_normals, body_offsets = halfplanes(body, part)
        normals, offsets = halfplanes(obstacles, i)
        gaps = [separation(body, part, frame, obstacles, i, math.inf)[:3] for frame in frames]
        inwards = [(-c * nx - s * ny, s * nx - c * ny) for (_, nx, ny), (_, _, c, s) in zip(gaps, frames, strict=True)]
        pair = {
            "body": np.column_stack([body_normals, body_offsets, _vertices(body, part)]),
            "obstacle": np.column_stack([normals, offsets])[: sizes[row][1]],
            "vertices": _vertices(obstacles, i),
            "radius": obstacles.radii[i : i + 1],
            "distance": barriers.distances[row : row + 1],
            "gaps": np.array(gaps)[:, 0],
            "mu": np.array([multipliers(body_normals, np.array(direction)) for direction in inwards]),
            "lam": np.array([multipliers(normals, np.array(gap[1:])) for gap in gaps]),
        }
        numbers |= {f"{name}{slot}": array for name, array in pair.items()}
    return numbers


def formulate(program: Program, form: Form) -> list[Expression]:
    """Write the problem into the program, stage by stage, and return its inputs, states and relaxations."""
    data, limits = program.data, program.data["limits"].T
    pairs = [_Pair(program, slot) for slot in range(form.pairs)]
    state, previous = data["states"][0, :].T, data["last_input"]
    if form.staged:  # the input before is part of a stage's state
        state, previous = program.variable(state), program.variable(previous)
    all_inputs, all_states, relaxations = [], [state], []
    for k in range(data["durations"].numel()):
        duration, constrained = data["durations"][k], bool(pairs) and k < data["decay"].numel()
        inputs = program.variable(data["inputs"][k, :], limits[:, LOWER], limits[:, UPPER])
        relaxation = program.variable(_relaxation_guess(pairs, k), 0.0) if constrained and form.relaxed else 1.0
        for pair in pairs if constrained else ():
            pair.add_variables(k, primal=form.multistep and form.relaxed and k > 0)
        predicted, following = form.step(state, inputs, duration), _state_variable(program, k)
        program.equate(following, predicted)
        held = program.variable(data["inputs"][k, :]) if form.staged else inputs
        if form.staged:
            program.equate(held, inputs)
            if k == 0:
                program.equate(state, data["states"][0, :].T)
                program.equate(previous, data["last_input"])
        for j in form.rate_limited:
            program.bound(inputs[j] - previous[j], -limits[j, RATE] * duration, limits[j, RATE] * duration)
        for pair in pairs if constrained else ():
            pair.constrain(k, state, predicted if form.staged else following, relaxation if form.relaxed else 0.0)

        error = following[:4] - data["targets"][k, :].T
        program.cost += casadi.sumsqr(data["weights"][4 * k : 4 * k + 4, :] @ error)
        program.cost += casadi.dot(limits[:, EFFORT], (inputs - data["feedforward"][k, :].T) ** 2)
        program.cost += casadi.dot(limits[:, CHANGE], (inputs - previous) ** 2)
        program.cost += data["relaxation_weight"] * (relaxation - 1) ** 2
        state, previous = following, held
        all_inputs.append(inputs)
        all_states.append(state)
        relaxations.append(relaxation)
    relaxed = casadi.SX(casadi.vertcat(*relaxations[: data["decay"].numel()]))
    return [casadi.horzcat(*all_inputs).T, casadi.horzcat(*all_states).T, relaxed]


def _state_variable(program: Program, k: int) -> Expression:
    guess = program.data["states"][k + 1, :].T
    high = casadi.SX.zeros(guess.numel()) + math.inf
    low = -high
    low[SPEED], high[SPEED] = program.data["speed_limits"][k, 0], program.data["speed_limits"][k, 1]
    return program.variable(guess, low, high)


def _relaxation_guess(pairs: list["_Pair"], k: int) -> Expression:
    return casadi.fmax(casadi.mmin(casadi.vertcat(1.0, *(pair.share_kept(k) for pair in pairs))), 0.0)


class _Pair:
    """The variables and constraints of one body part and one obstacle."""

    def __init__(self, program: Program, slot: int) -> None:
        names = ("body", "obstacle", "vertices", "radius", "distance", "gaps", "mu", "lam")
        self._program, self._own = program, {name: program.data[f"{name}{slot}"] for name in names}
        self._is_circle = self._own["vertices"].size1() == 1
        self._mu = self._lam = self._body_point = self._obstacle_point = None

    def share_kept(self, k: int) -> Expression:
        data, own = self._program.data, self._own
        target = data["decay"][k] * (own["distance"] - data["margin"])
        return (self._guess("gaps", k) - data["margin"]) / casadi.fmax(target, 1e-12)

    def add_variables(self, k: int, primal: bool) -> None:
        program, own = self._program, self._own
        self._mu = program.variable(self._guess("mu", k), 0.0)
        self._lam = None if self._is_circle else program.variable(self._guess("lam", k), 0.0)
        if primal:
            self._body_point = program.variable(_mean(own["body"][:, 3:], self._guess("mu", k - 1)))
            centre = own["vertices"].T
            guess = centre if self._is_circle else _mean(own["vertices"], self._guess("lam", k - 1))
            self._obstacle_point = centre if self._is_circle else program.variable(guess)

    def constrain(self, k: int, before: Expression, after: Expression, relaxation: Expression) -> None:
        program, own, data = self._program, self._own, self._program.data
        if self._body_point is None:
            target = data["decay"][k] * (own["distance"] - data["margin"])
        else:
            target = data["decay"][k] / data["decay"][k - 1] * (self._upper_bound(before) - data["margin"])
        program.bound((self._lower_bound(after) - data["margin"] - relaxation * target) / data["length"], 0.0)

    def _lower_bound(self, state: Expression) -> Expression:
        program, body, obstacle = self._program, self._own["body"], self._own["obstacle"]
        inwards = body[:, :2].T @ self._mu
        if self._is_circle:
            program.bound(casadi.sumsqr(inwards), high=1.0)
            reach = casadi.dot(_rotation(state) @ inwards, self._own["vertices"].T - state[:2])
        else:
            direction = obstacle[:, :2].T @ self._lam
            program.equate(direction, -_rotation(state) @ inwards)
            program.bound(casadi.sumsqr(direction), high=1.0)
            reach = casadi.dot(self._lam, obstacle[:, :2] @ state[:2] - obstacle[:, 2])
        return reach - casadi.dot(self._mu, body[:, 2]) - self._own["radius"]

    def _upper_bound(self, state: Expression) -> Expression:
        program, body, obstacle = self._program, self._own["body"], self._own["obstacle"]
        program.bound((body[:, :2] @ self._body_point - body[:, 2]) / program.data["length"], high=0.0)
        if not self._is_circle:
            program.bound((obstacle[:, :2] @ self._obstacle_point - obstacle[:, 2]) / program.data["length"], high=0.0)
        placed = state[:2] + _rotation(state) @ self._body_point
        return casadi.norm_2(placed - self._obstacle_point) - self._own["radius"]

    def _guess(self, name: str, k: int) -> Expression:
        return self._own[name][min(k, self._own[name].size1() - 1), :].T


def _vertices(shapes: Shapes, i: int) -> Floats:
    return shapes.corners[shapes.starts[i] : shapes.starts[i + 1], :2]


def _rotation(state: Expression) -> Expression:
    cos, sin = casadi.cos(state[YAW]), casadi.sin(state[YAW])
    return casadi.blockcat([[cos, -sin], [sin, cos]])


def _mean(vertices: Expression, edge_weights: Expression) -> Expression:
    """Return a point of a polygon near the edges that a dual point picks out."""
    weights = edge_weights + casadi.vertcat(edge_weights[-1], edge_weights[:-1]) + 1e-9
    return vertices.T @ weights / casadi.sum1(weights)
