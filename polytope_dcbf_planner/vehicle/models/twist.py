"""The inputs that bring a model nearest to a Twist."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.jit.kernels import direct, kernel, leaf_kernel
from polytope_dcbf_planner.vehicle.models.tape import Tape, play

ROUNDING = 1e-9  # m/s or rad/s; a command this small is sent as zero, and a miss this small is not corrected
_NEWTON_STEPS = 4
_SINGULAR = 1e-9  # of the larger singular value; inputs have no hold on a direction with less


@direct
@kernel
def pursue(
    twist: Tape, limits: Floats, state: Floats, speed: float, yaw_rate: float, period: float, inputs: Floats
) -> None:
    """Improve `inputs` by Newton's method. `twist` gives the speed, the yaw rate, and then each one's gradient."""
    width, registers = len(inputs), twist.registers.copy()
    reached, change = np.empty(twist.results), np.empty(width)
    first, second = reached[2 : 2 + width], reached[2 + width :]
    for _ in range(_NEWTON_STEPS):
        play(twist, registers, state, inputs, period, reached)
        errors = speed - reached[0], yaw_rate - reached[1]
        if not math.isfinite(errors[0] + errors[1]) or max(abs(errors[0]), abs(errors[1])) <= ROUNDING:
            break
        for j in range(width):
            first[j] *= limits[1, j] - limits[0, j]
            second[j] *= limits[1, j] - limits[0, j]
        least_squares(first, second, errors, change)
        for j in range(width):
            inputs[j] = min(max(inputs[j] + change[j] * (limits[1, j] - limits[0, j]), limits[0, j]), limits[1, j])


@leaf_kernel
def least_squares(first: Floats, second: Floats, values: tuple[float, float], x: Floats) -> None:
    """Fill in the shortest x that best gives two rows their values. One rotation makes the rows orthogonal."""
    cross = excess = 0.0
    for j in range(len(x)):
        cross += first[j] * second[j]
        excess += first[j] ** 2 - second[j] ** 2
        x[j] = 0.0
    angle, least = math.atan2(2 * cross, excess) / 2, 0.0
    cos, sin = math.cos(angle), math.sin(angle)
    for _ in range(2):  # the longer row comes first
        square = 0.0
        for j in range(len(x)):
            square += (cos * first[j] + sin * second[j]) ** 2
        if square > least:
            for j in range(len(x)):
                x[j] += (cos * first[j] + sin * second[j]) * (cos * values[0] + sin * values[1]) / square
        cos, sin, least = -sin, cos, _SINGULAR**2 * square
