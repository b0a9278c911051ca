"""A differential drive, with the limits that ros2_control's controller for one takes."""

from collections.abc import Sequence

import casadi

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.vehicle.models.model import Limits, Model


class DifferentialDrive(Model):
    """Its own state is the yaw rate. Its inputs are the linear and the angular acceleration."""

    def derivative(self, state: casadi.SX, inputs: casadi.SX) -> Sequence[casadi.SX]:
        _, _, yaw, speed, yaw_rate = casadi.vertsplit(state)
        return [speed * casadi.cos(yaw), speed * casadi.sin(yaw), yaw_rate, inputs[0], inputs[1]]

    def input_limits(self) -> Limits:
        return [(-most, most) for most in (self.robot.max_acceleration, self.robot.max_yaw_acceleration)]

    def state_limits(self) -> Limits:
        return [(-self.robot.max_yaw_rate, self.robot.max_yaw_rate)]

    def brake(self, state: Floats, period: float) -> Sequence[float]:
        return [-state[3] / period, -state[4] / period]
