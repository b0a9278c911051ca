"""Each tick's problem as the paper's authors pose it, where their code says more than the paper does."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.control.following.pacing import Segment
from polytope_dcbf_planner.control.nearby import gathered
from polytope_dcbf_planner.control.nmpc.posing import Nmpc, braking_guess
from polytope_dcbf_planner.control.nmpc.problem import ACCELERATION, LOWER, UPPER, Barriers, Problem, Reference
from polytope_dcbf_planner.geometry.distance import frame_of, separation
from polytope_dcbf_planner.geometry.shapes import Shapes, within
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.base import Base
from polytope_dcbf_planner.vehicle.bicycle import Command, State
from polytope_dcbf_planner.world.path import Path

_ACCELERATION = 0.5  # the share of the limit that they plan with
_SAFE_RATIO = 1.25  # their factor on the braking distance, for culling


class PaperNmpc(Nmpc):
    """Replaces the reference, the culling and the warm start of `Nmpc`."""

    _corners: Floats  # of the path, from the last one passed

    def retune(self, parameters: Parameters) -> None:
        super().retune(parameters)
        self._setup.inputs[[LOWER, UPPER], ACCELERATION] *= _ACCELERATION

    def follow(self, path: Path | None) -> None:
        self._corners = path.poses[:, :2] if path else np.zeros((1, 2))

    def make_problem(
        self,
        layers: tuple[Shapes, ...],
        segment: Segment,
        progress: float,
        base: Base,
        last: Command | None,
        movers: Shapes | None = None,
        top_speed: float = math.inf,
    ) -> tuple[Problem, Floats]:
        state = base.state
        start, last_input, reference = self._begin(base, last, self._reference(state))
        problem = Problem(self._setup, start, last_input, reference, self._barriers(layers, state))
        return problem, braking_guess(self._setup, state.speed)

    def _reference(self, state: State) -> Reference:
        """Constant speed from just past the projection. A corner counts as passed that much before it is reached."""
        given, lead, steps = self.parameters, self.parameters.reference_lead, self.parameters.horizon
        while True:
            lines = np.diff(self._corners, axis=0, append=self._corners[-1:])
            lengths = np.hypot(*lines.T)
            along = (state[:2] - self._corners[0]) @ lines[0] / max(lengths[0], 1e-300)
            if along < lengths[0] - lead or len(lines) == 1:
                break
            self._corners = self._corners[1:]
        joints = np.append(0.0, np.cumsum(lengths[:-1]))
        # Their first point belongs to x_0, the last to x_N, and none to the state before that.
        ahead = np.minimum(np.arange(1, steps + 1), steps - 1) * given.time_step * given.reference_speed
        places = max(along, 0.0) + lead + ahead
        dx, dy = lines[joints.searchsorted(places, "right") - 1].T
        x, y = (np.interp(places, joints, column) for column in self._corners.T)
        states = np.column_stack([x, y, np.arctan2(dy, dx), np.full(steps, given.reference_speed)])
        shares = np.append(np.ones(steps - 2), [0.0, given.terminal_factor])
        squares = np.diag([given.position_weight, given.position_weight, given.yaw_weight, given.speed_weight])
        limits = np.tile([-math.inf, math.inf], (steps, 1))
        return Reference(states, np.sqrt(shares[:, None, None] * squares), np.zeros((steps, 2)), limits)

    def _barriers(self, layers: tuple[Shapes, ...], state: State) -> Barriers:
        """Every pair within the braking distance of the present speed, which at rest is next to none."""
        robot, step, margin = self._robot, self.parameters.time_step, self.parameters.safety_margin
        speed, gain = abs(state.speed), robot.max_acceleration * step
        radius = _SAFE_RATIO * ((speed + gain) ** 2 / (2 * robot.max_acceleration) + margin) + (speed + gain / 2) * step
        near = within(gathered(layers, state.x, state.y, radius + robot.reach), state.x, state.y, radius + robot.reach)
        gaps = {
            (part, i): separation(robot.body, part, frame_of(state[:3]), near, i, math.inf)[0]
            for i in range(len(near.radii))
            for part in range(len(robot.body.radii))
        }
        pairs = [pair for pair, gap in gaps.items() if gap <= radius]
        distances = np.array([max(gaps[pair], margin) for pair in pairs])
        return Barriers(near, np.array(pairs, np.int64).reshape(-1, 2), distances, margin)
