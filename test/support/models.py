"""Models for tests, some of them wrong on purpose."""

import casadi
import numpy as np
from scipy.integrate import solve_ivp

from polytope_dcbf_planner.vehicle.models.differential_drive import DifferentialDrive
from polytope_dcbf_planner.vehicle.models.model import Model

MODELS = ("differential_drive", "support.models:Skidding", "support.models:Unicycle")


class Skidding(Model):
    """A car with drag, steered by rate, that slides outwards in a turn."""

    def derivative(self, state, inputs):
        _, _, yaw, speed, steering = casadi.vertsplit(state)
        yaw_rate = speed * casadi.tan(steering) / self.robot.wheelbase / casadi.sqrt(1 + 0.1 * speed**2)
        progress = yaw - casadi.atan(0.03 * speed * yaw_rate)
        drag = 0.1 * casadi.tanh(speed) * casadi.exp(0.1 * steering) * casadi.log(3 + steering)
        return [speed * casadi.cos(progress), speed * casadi.sin(progress), yaw_rate, inputs[0] - drag, inputs[1]]

    def input_limits(self):
        return [(-2.5, 2.5), (-3.0, 3.0)]

    def state_limits(self):
        return [(-0.45, 0.45)]

    def brake(self, state, period):
        return [-state[3] / period, 0.0]


class Unicycle(Model):
    """It has no state of its own, and three inputs, of which two push it on."""

    def derivative(self, state, inputs):
        return [state[3] * casadi.cos(state[2]), state[3] * casadi.sin(state[2]), inputs[1], inputs[0] + inputs[2]]

    def input_limits(self):
        return [(-2.0, 1.0), (-2.0, 2.0), (-0.5, 0.5)]

    def brake(self, state, period):
        return [-state[3] / period, 0.0, 0.0]


class Kinked(DifferentialDrive):
    def derivative(self, state, inputs):
        return [*super().derivative(state, inputs)[:4], casadi.fabs(state[4])]


class Unlimited(DifferentialDrive):
    def input_limits(self):
        return [(-np.inf, np.inf), (-1, 1)]


class Miscounted(DifferentialDrive):
    def derivative(self, state, inputs):
        return [*casadi.vertsplit(state), inputs[0]]

    def state_limits(self):
        return []


class Brakeless(DifferentialDrive):
    def brake(self, state, period):
        return [0.0, 0.0]


def true_motion(dynamics, state, inputs, times):
    """Return the states at the times, from an integrator that shares nothing with the package's."""
    motion = solve_ivp(
        lambda _, x: dynamics.rate(x, inputs), (0, times[-1]), state, "DOP853", times, rtol=1e-13, atol=1e-14
    )
    return motion.y.T
