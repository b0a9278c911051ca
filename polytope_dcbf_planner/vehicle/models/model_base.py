"""A base with a model other than the bicycle."""

import math
from typing import Any

import numpy as np

from polytope_dcbf_planner.common.arrays import YAW
from polytope_dcbf_planner.vehicle.base import INSTANT, Base, Row
from polytope_dcbf_planner.vehicle.bicycle import OWN_STATES, State
from polytope_dcbf_planner.vehicle.chassis import Chassis

_STILL = 1e-9  # a state whose every rate is below this stands still


class ModelBase(Base):
    """Holds a command's inputs for a period, keeps to its Twist until the timeout, and then follows its braking law.

    `steering` is the yaw rate. `vector` is the whole state; it is replaced, never changed in place.
    """

    def __init__(self, robot: Chassis, state: State, **timing: Any) -> None:
        from polytope_dcbf_planner.vehicle.models.dynamics import dynamics_of  # CasADi is slow to load

        super().__init__(robot, state, **timing)
        self._dynamics = dynamics_of(robot)
        self.vector = np.append(state, np.zeros(self._dynamics.size - OWN_STATES))
        self.inputs = self._dynamics.brake(self.vector, self._period)
        self._expiry = self._held_until = -math.inf
        # Load the kernels now, before time runs.
        self._dynamics.obey(self.vector, self._order, self._period)
        self._dynamics.rate(self.vector, self.inputs)

    def correct(self, state: State) -> None:
        self.state, self.vector = state, np.append(state, self.vector[OWN_STATES:])

    @property
    def resting(self) -> bool:
        orders = [command for _, command in self._in_flight] + ([self._order] if self._is_obeying else [])
        still = max(abs(self.state.speed), abs(self.steering)) < _STILL
        return still and not any(order.speed or order.steering for order in orders)

    @property
    def _is_obeying(self) -> bool:
        return self.time < self._expiry - INSTANT

    def _take_orders(self) -> None:
        dynamics, period, given = self._dynamics, self._period, None
        while self._in_flight and self._in_flight[0][0] <= self.time + INSTANT:
            _, self._order = self._in_flight.popleft()
            given = self._order.inputs
            self._held_until, self._expiry = self.time, self.time + self._patience
        if self.time < self._held_until - INSTANT:
            return
        if self._is_obeying:
            self.inputs = dynamics.clip(np.array(given)) if given else dynamics.obey(self.vector, self._order, period)
            self._held_until = min(self.time + period, self._expiry)
        else:
            self.inputs, self._held_until = dynamics.brake(self.vector, period), self.time + period

    def _next_event(self) -> float:
        arrival = self._in_flight[0][0] if self._in_flight else math.inf
        if not self._is_obeying and self._stands_still():
            return arrival
        return min(arrival, self._held_until, self.time + self._period / self._dynamics.substeps)

    def _stands_still(self) -> bool:
        return not np.abs(self._dynamics.rate(self.vector, self.inputs)).max() >= _STILL  # nor is NaN followed further

    def _hold(self, duration: float) -> Row:
        before, dynamics = self.state, self._dynamics
        if self._is_obeying or not self._stands_still():
            self.vector = dynamics.substep(self.vector, self.inputs, duration)
        self.state, self.steering = (
            State(*self.vector[:OWN_STATES].tolist()),
            dynamics.rate(self.vector, self.inputs).item(YAW),
        )
        yaw_rate, acceleration = (self.state.yaw - before.yaw) / duration, (self.state.speed - before.speed) / duration
        return Row(self.time, *before, yaw_rate, acceleration)
