"""Posing each tick's NMPC-DCBF problem for a model other than the bicycle."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats, Ints
from polytope_dcbf_planner.control.following.pacing import Segment
from polytope_dcbf_planner.control.nmpc.culling import choose_barriers
from polytope_dcbf_planner.control.nmpc.posing import Nmpc
from polytope_dcbf_planner.control.nmpc.problem import Reference
from polytope_dcbf_planner.control.nmpc.solvers.model_rollout import predictor_of, roll_out
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.jit.kernels import direct
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.base import Base
from polytope_dcbf_planner.vehicle.bicycle import Command
from polytope_dcbf_planner.vehicle.models.dynamics import dynamics_of
from polytope_dcbf_planner.vehicle.models.model_base import ModelBase
from polytope_dcbf_planner.vehicle.models.tape import evaluate

_roll_out, _choose_barriers = direct(roll_out), direct(choose_barriers)


class ModelNmpc(Nmpc):
    """Replaces the parts of `Nmpc` that know the bicycle."""

    def retune(self, parameters: Parameters) -> None:
        super().retune(parameters)
        self._dynamics = dynamics_of(self._robot)
        low, high = self._dynamics.input_limits
        weights = np.outer([parameters.input_weight, parameters.input_change_weight], (2 / (high - low)) ** 2)
        self._setup = self._setup._replace(inputs=np.array([low, high, np.full(len(low), math.inf), *weights]))
        self._step = predictor_of(self._dynamics, self._setup.euler).step

    def _begin(self, base: Base, last: Command | None, reference: Reference) -> tuple[Floats, Floats, Reference]:
        assert isinstance(base, ModelBase)
        no_feedforward = np.zeros((len(self._setup.durations), self._dynamics.width))  # a path's is the bicycle's
        return base.vector, base.inputs, reference._replace(feedforward=no_feedforward)

    def _fresh_guess(self, segment: Segment, reference: Reference, start: Floats) -> Floats:
        """Follow the model's braking law."""
        guess = []
        for duration in self._setup.durations.tolist():
            guess.append(self._dynamics.brake(start, duration))
            start = evaluate(self._step, start, guess[-1], duration)
        return np.array(guess)

    def _choose(
        self, obstacles: Shapes, start: Floats, guess: Floats, radius: float, margin: float
    ) -> tuple[Ints, Floats, float]:
        _, states = _roll_out(self._step, start, np.ascontiguousarray(guess, float), self._setup.durations)
        return _choose_barriers(self._setup, obstacles, states, radius, margin, self.parameters.max_pairs)[1:]
