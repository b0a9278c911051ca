"""The paper's formulations, in which the dual variables of each distance are variables of the program.

For an obstacle {A y <= b} and a body part {G y <= g} at rotation R and position p, any lam, mu >= 0 with
`A'lam + R G'mu = 0` and `|A'lam| <= 1` make `lam . (A p - b) - mu . g` a lower bound on their distance. A circle
needs no lam: its direction is `-R G'mu`. Any two points of the shapes give an upper bound.
"""

import math
from typing import NamedTuple

import casadi
import numpy as np
import shapely

from polytope_dcbf_planner.common.arrays import YAW, Floats
from polytope_dcbf_planner.control.nmpc.problem import CHANGE, EFFORT, LOWER, RATE, ROOM, UPPER, Problem
from polytope_dcbf_planner.control.nmpc.solvers.program import Expression, Numbers, Program
from polytope_dcbf_planner.geometry.distance import frame_of, halfplanes, multipliers, separation
from polytope_dcbf_planner.geometry.moving import VX, VY
from polytope_dcbf_planner.geometry.shapes import Shapes, placed

_AUTHORS_RELAXATION = 0.1  # their first guess


class Form(NamedTuple):
    """With the shapes of the data, all that decides the program's structure."""

    step: casadi.Function  # (state, inputs, duration) -> the next state
    pairs: int
    rate_limited: tuple[int, ...]  # columns of the inputs
    relaxed: bool  # False where gamma is 0, which leaves plain distance constraints
    multistep: bool  # each step is compared with the one before, not with x_0
    as_published: bool = False  # as in the authors' code: a relaxation for each pair, with their first guess


def numbers_of(problem: Problem, form: Form, inputs: Floats, dual_poses: Floats, own_limits: Floats) -> Numbers:
    """Return the program's data, with `own_limits` (2, n) on any states after the speed.

    The duals are guessed at their optimum for `dual_poses`: one pose, or one for each step.
    """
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
        "own_limits": own_limits,
        "inputs": inputs,
        "state": problem.state,
    }
    times = np.cumsum(setup.durations)[: len(dual_poses)] * (len(dual_poses) > 1)
    body, obstacles, pairs = setup.body, barriers.obstacles, barriers.pairs.tolist()
    # Sorted by size, so that the same sizes in another order need no new program.
    sizes = [(len(_vertices(body, part)), len(_vertices(obstacles, i))) for part, i in pairs]
    for slot, row in enumerate(sorted(range(len(pairs)), key=lambda row: (sizes[row], pairs[row]))):
        part, i = pairs[row]
        velocity = obstacles.corners[obstacles.starts[i], VX : VY + 1]  # empty unless there are movers
        poses = dual_poses - np.outer(times, [*velocity, 0.0]) if len(velocity) else dual_poses
        frames = [frame_of((x, y, yaw)) for x, y, yaw in poses.tolist()]
        body_normals, body_offsets = halfplanes(body, part)
        normals, offsets = halfplanes(obstacles, i)
        gaps = [separation(body, part, frame, obstacles, i, math.inf)[:3] for frame in frames]
        inwards = [(-c * nx - s * ny, s * nx - c * ny) for (_, nx, ny), (_, _, c, s) in zip(gaps, frames, strict=True)]
        pair = {
            "body": np.column_stack([body_normals, body_offsets]),
            "obstacle": np.column_stack([normals, offsets])[: sizes[row][1]],
            "vertices": _vertices(obstacles, i),
            "radius": obstacles.radii[i : i + 1],
            "distance": barriers.distances[row : row + 1],
            "gaps": np.array(gaps)[:, 0],
            "mu": np.array([multipliers(body_normals, np.array(direction)) for direction in inwards]),
            "lam": np.array([multipliers(normals, np.array(gap[1:])) for gap in gaps]),
        }
        if len(velocity):
            pair["velocity"] = velocity
        if obstacles.corners.shape[1] > ROOM:
            pair["room"] = obstacles.corners[obstacles.starts[i], ROOM:]
        if form.multistep:
            pair["nearest"] = _nearest_points(_vertices(body, part), _vertices(obstacles, i), poses)
        numbers |= {f"{slot}.{name}": array for name, array in pair.items()}
    return numbers


def formulate(program: Program, form: Form) -> list[Expression]:
    """Write the problem into the program, step by step, and return its inputs, states and relaxations."""
    data, limits = program.data, program.data["limits"].T
    pairs, constrained_steps = [_Pair(program, slot) for slot in range(form.pairs)], data["decay"].numel()
    state, previous = program.given(data["state"]), program.given(data["last_input"])
    all_inputs, all_states, relaxations = [], [state], casadi.SX.ones(constrained_steps)
    gaps: list[Expression] = []  # in the multi-step form, upper bounds on each pair's gap at the step before
    for k, duration in enumerate(casadi.vertsplit(data["durations"])):
        inputs = program.variable(data["inputs"][k, :], limits[:, LOWER], limits[:, UPPER])
        for j in form.rate_limited:
            program.bound(inputs[j] - previous[j], -limits[j, RATE] * duration, limits[j, RATE] * duration)
        program.cost += casadi.dot(limits[:, EFFORT], (inputs - data["feedforward"][k, :].T) ** 2)
        program.cost += casadi.dot(limits[:, CHANGE], (inputs - previous) ** 2)

        following = form.step(state, inputs, duration)
        state, previous, *gaps = program.next_stage(following, inputs, *gaps, bounds=_state_limits(data, k))
        program.cost += casadi.sumsqr(data["weights"][4 * k : 4 * k + 4, :] @ (state[:4] - data["targets"][k, :].T))
        all_inputs.append(inputs)
        all_states.append(state)
        if k >= constrained_steps or not pairs:
            continue

        relaxation = casadi.SX(0.0)
        if form.relaxed and not form.as_published:
            kept = casadi.mmin(casadi.vertcat(1.0, *(pair.share_kept(k) for pair in pairs)))
            relaxations[k] = relaxation = program.variable(casadi.fmax(kept, 0.0), 0.0)
            program.cost += data["relaxation_weight"] * (relaxation - 1) ** 2
        for slot, pair in enumerate(pairs):
            if form.relaxed and form.as_published:
                relaxation = program.variable(casadi.SX(_AUTHORS_RELAXATION), 0.0)
                relaxations[k] = casadi.fmin(relaxations[k], relaxation)
                program.cost += data["relaxation_weight"] * (relaxation - 1) ** 2
            decay = data["decay"][k] / data["decay"][k - 1] if gaps else data["decay"][k]
            target = pair.target(decay, gaps[slot] if gaps else pair.gap)
            program.bound((pair.lower_bound(k, state) - relaxation * target) / data["length"], 0.0)
            # A stage for each pair keeps a Riccati solver's dense blocks small.
            state, previous, relaxation, *gaps = program.next_stage(state, previous, relaxation, *gaps)
        linked = form.multistep and form.relaxed and k + 1 < constrained_steps
        gaps = [pair.upper_bound(k, state) for pair in pairs] if linked else []
    return [casadi.horzcat(*all_inputs).T, casadi.horzcat(*all_states).T, relaxations]


def _state_limits(data: dict[str, Expression], k: int) -> tuple[Expression, Expression]:
    pose = casadi.repmat(casadi.DM([-math.inf, math.inf]), 1, 3)
    limits = casadi.horzcat(pose, data["speed_limits"][k, :].T, data["own_limits"])
    return limits[0, :].T, limits[1, :].T


class _Pair:
    """One body part and one obstacle. Their gap is their distance less the margin."""

    def __init__(self, program: Program, slot: int) -> None:
        self._program, prefix = program, f"{slot}."
        self._own = {name.removeprefix(prefix): data for name, data in program.data.items() if name.startswith(prefix)}
        self._is_circle = self._own["vertices"].size1() == 1
        self._padding = self._own["radius"] + program.data["margin"]
        self.gap = self._own["distance"] - program.data["margin"]  # at x_0

    def target(self, decay: Expression, gap: Expression) -> Expression:
        """Return what the barrier asks to be left of a gap."""
        return self._own["room"] + decay * (gap - self._own["room"]) if "room" in self._own else decay * gap

    def share_kept(self, k: int) -> Expression:
        """Return the relaxation that the guess needs."""
        data = self._program.data
        return (self._guess("gaps", k) - data["margin"]) / casadi.fmax(self.target(data["decay"][k], self.gap), 1e-12)

    def lower_bound(self, k: int, state: Expression) -> Expression:
        """Add a feasible dual point, and return the gap that it proves."""
        program, body, obstacle = self._program, self._own["body"], self._own["obstacle"]
        state = self._relative(k, state)
        mu = program.variable(self._guess("mu", k), 0.0)
        inwards = body[:, :2].T @ mu
        if self._is_circle:
            program.bound(casadi.sumsqr(inwards), high=1.0)
            reach = casadi.dot(_rotation(state) @ inwards, self._own["vertices"].T - state[:2])
        else:
            lam = program.variable(self._guess("lam", k), 0.0)
            direction = obstacle[:, :2].T @ lam
            program.equate(direction, -_rotation(state) @ inwards)
            program.bound(casadi.sumsqr(direction), high=1.0)
            reach = casadi.dot(lam, obstacle[:, :2] @ state[:2] - obstacle[:, 2])
        return reach - casadi.dot(mu, body[:, 2]) - self._padding

    def upper_bound(self, k: int, state: Expression) -> Expression:
        """Add a point of each shape, and return the gap between them."""
        own, guess, state = self._own, self._guess("nearest", k), self._relative(k, state)
        on_body = self._point_in(own["body"], guess[:2])
        on_obstacle = own["vertices"].T if self._is_circle else self._point_in(own["obstacle"], guess[2:])
        return casadi.norm_2(state[:2] + _rotation(state) @ on_body - on_obstacle) - self._padding

    def _relative(self, k: int, state: Expression) -> Expression:
        """Return the pose from which the obstacle looks now as it will from `state` after step k."""
        if "velocity" not in self._own:
            return state
        time = casadi.sum1(self._program.data["durations"][: k + 1])
        return casadi.vertcat(state[:2] - time * self._own["velocity"], state[YAW])

    def _point_in(self, edges: Expression, guess: Expression) -> Expression:
        point = self._program.variable(guess)
        self._program.bound((edges[:, :2] @ point - edges[:, 2]) / self._program.data["length"], high=0.0)
        return point

    def _guess(self, name: str, k: int) -> Expression:
        return self._own[name][min(k, self._own[name].size1() - 1), :].T


def _vertices(shapes: Shapes, i: int) -> Floats:
    return shapes.corners[shapes.starts[i] : shapes.starts[i + 1], :2]


def _rotation(state: Expression) -> Expression:
    cos, sin = casadi.cos(state[YAW]), casadi.sin(state[YAW])
    return casadi.blockcat([[cos, -sin], [sin, cos]])


def _nearest_points(part: Floats, obstacle: Floats, poses: Floats) -> Floats:
    """Return for each pose the body part's nearest point, in the body's frame, and the obstacle's."""
    rows, shape = [], shapely.MultiPoint(obstacle).convex_hull
    for x, y, yaw in poses.tolist():
        ends = shapely.get_coordinates(shapely.shortest_line(shapely.Polygon(placed(part, (x, y, yaw))), shape))
        rows.append([*placed(ends[0] - (x, y), (0.0, 0.0, -yaw)), *ends[1]])
    return np.array(rows)
