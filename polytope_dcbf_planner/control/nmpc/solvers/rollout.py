"""The bicycle's states over the horizon, and their sensitivities to the inputs."""

import math

from polytope_dcbf_planner.common.arrays import SPEED, YAW, Floats, X, Y
from polytope_dcbf_planner.control.nmpc.problem import ACCELERATION, STEERING, Setup
from polytope_dcbf_planner.geometry.motion import sinc
from polytope_dcbf_planner.jit.kernels import leaf_kernel
from polytope_dcbf_planner.vehicle.bicycle import State, advance, euler_step

_SLIGHT_TURN = 1e-4  # rad; below it the closed form loses its digits, and one term of the series is enough


@leaf_kernel
def roll_out(setup: Setup, start: Floats, inputs: Floats, states: Floats) -> None:
    """Fill `states` (N + 1, 4) with x_0..x_N."""
    state = State(start[X], start[Y], start[YAW], start[SPEED])
    for k in range(len(inputs) + 1):
        states[k, X], states[k, Y], states[k, YAW], states[k, SPEED] = state
        if k < len(inputs):
            step = (inputs[k, ACCELERATION], inputs[k, STEERING], setup.durations[k], setup.wheelbase)
            state = euler_step(state, *step) if setup.euler else advance(state, *step)


@leaf_kernel
def differentiate(setup: Setup, inputs: Floats, states: Floats, sensitivities: Floats) -> None:
    """Fill `sensitivities` (N, 4, 2N) with d x_{k+1} / d inputs, up to the columns of u_k; later ones are zero."""
    for k in range(len(inputs)):
        duration, tangent = setup.durations[k], math.tan(inputs[k, STEERING])
        curvature, per_steering = tangent / setup.wheelbase, (1 + tangent**2) / setup.wheelbase
        per_acceleration = 0.0 if setup.euler else duration**2 / 2
        distance = states[k, SPEED] * duration + inputs[k, ACCELERATION] * per_acceleration
        dx, dy = states[k + 1, X] - states[k, X], states[k + 1, Y] - states[k, Y]
        heading = states[k if setup.euler else k + 1, YAW]
        cos, sin = math.cos(heading), math.sin(heading)

        now, before = sensitivities[k], sensitivities[k - 1]
        for j in range(2 * k):
            further, turned = before[SPEED, j] * duration, before[YAW, j]
            now[X, j] = before[X, j] + cos * further - dy * turned
            now[Y, j] = before[Y, j] + sin * further + dx * turned
            now[YAW, j], now[SPEED, j] = turned + curvature * further, before[SPEED, j]

        j = 2 * k + ACCELERATION
        now[X, j], now[Y, j] = cos * per_acceleration, sin * per_acceleration
        now[YAW, j], now[SPEED, j] = curvature * per_acceleration, duration

        # More steering swings the chord by half the extra turn, and shortens it.
        j, half_turn = 2 * k + STEERING, curvature * distance / 2
        swing = 0.0 if setup.euler else per_steering * distance / 2
        slight = abs(half_turn) <= _SLIGHT_TURN
        stretch = -half_turn / 3 if slight else (math.cos(half_turn) / sinc(half_turn) - 1) / half_turn
        now[X, j], now[Y, j] = swing * (stretch * dx - dy), swing * (stretch * dy + dx)
        now[YAW, j], now[SPEED, j] = per_steering * distance, 0.0
