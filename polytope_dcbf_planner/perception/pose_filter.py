"""An extended Kalman filter over the errors of the pose, and of the steering's gain and offset."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import YAW, Floats, X, Y
from polytope_dcbf_planner.jit.kernels import direct, kernel
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.heading_wobble import WANDER_TIME
from polytope_dcbf_planner.perception.noise import NEVER_BY_CHANCE
from polytope_dcbf_planner.vehicle.robot import Robot

GAIN, OFFSET, _SIZE = range(YAW + 1, YAW + 4)

_FILTER_TIME = 3.0  # s over which noise is averaged at rest
_UNKNOWN = 1e6  # times the variance of a reading; that of a pose of which nothing is known
_GAIN_PRIOR, _OFFSET_PRIOR = 0.12, 0.035  # standard deviations; the second in rad
_SLIP, _WANDER = 0.004, 0.0007  # what a wheelbase of travel adds: to the pose, in wheelbases and rad; to the steering
_LEAST_NOISE = 0.002  # wheelbases and rad; no odometry is trusted more than this
_ROUGH_NOISE = 0.01  # wheelbases; the same for the position of an odometry whose heading wobbles


class PoseFilter:
    """Keeps the covariance of the five errors. The estimates themselves are the model's, which its caller corrects."""

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        length, learns = robot.wheelbase, parameters.learn_steering and robot.is_bicycle
        wander = _WANDER if learns else 0.0
        priors = np.array([_GAIN_PRIOR, _OFFSET_PRIOR]) ** 2 if learns else np.zeros(2)
        noise = np.array([parameters.position_noise, parameters.position_noise, parameters.yaw_noise])
        self._variances = np.maximum(noise, _LEAST_NOISE * np.array([length, length, 1.0])) ** 2
        self._growth = np.array([_SLIP * length, _SLIP * length, _SLIP, wander, wander / 2]) ** 2 / length
        self._covariance = np.diag([*self._variances, *priors])
        self._covariance[:3, :3] *= _UNKNOWN
        self._priors = self._covariance[GAIN, GAIN], self._covariance[OFFSET, OFFSET]
        self._rough = (_ROUGH_NOISE * length) ** 2

    def doubt_steering(self, share: float) -> None:
        """Be at least a share as unsure of the steering as at the start, so that it is learnt afresh."""
        for row, prior in zip((GAIN, OFFSET), self._priors, strict=True):
            self._covariance[row, row] += max(share**2 * prior - self._covariance[row, row], 0.0)

    def restart_pose(self) -> None:
        """The model says nothing of how the car has moved, so the next pose is taken as it comes."""
        self._covariance[:3, :] = self._covariance[:, :3] = 0.0
        self._covariance[range(3), range(3)] = _UNKNOWN * self._variances

    def update(self, motion: Floats, seconds: float, surprise: Floats, wobble: float) -> Floats:
        """Return the correction to all five for a surprise in x, y and yaw.

        `motion` is what the model has done since the last: dx, dy, distance, and the turn's slopes by gain and offset.
        A heading that wobbles repeats its error for a while, so each reading of it counts for less.
        """
        correction, variances = np.zeros(_SIZE), self._variances
        if wobble and seconds:
            wandering = wobble**2 * max(2 * WANDER_TIME / seconds, 1.0)
            variances = np.maximum(variances, (self._rough, self._rough, wandering))
        _update(self._covariance, variances, self._growth, motion, seconds, surprise, correction)
        return correction


@direct
@kernel
def _update(
    covariance: Floats,
    variances: Floats,
    growth: Floats,
    motion: Floats,
    seconds: float,
    surprise: Floats,
    correction: Floats,
) -> None:
    dx, dy, distance, by_gain, by_offset = motion
    slopes = np.zeros((3, 3))  # of the pose, by yaw, gain and offset
    for column, turn in enumerate((1.0, by_gain / 2, by_offset / 2)):
        slopes[X, column], slopes[Y, column] = -dy * turn, dx * turn
    slopes[YAW, GAIN - YAW], slopes[YAW, OFFSET - YAW] = by_gain, by_offset
    for row in range(3):  # yaw last, as the others use its old value
        for j in range(_SIZE):
            for k in range(3):
                covariance[row, j] += slopes[row, k] * covariance[YAW + k, j]
    for row in range(3):
        for j in range(_SIZE):
            for k in range(3):
                covariance[j, row] += slopes[row, k] * covariance[j, YAW + k]
    jumped = False  # localization has, and the surprise teaches nothing
    for i in range(_SIZE):
        covariance[i, i] += growth[i] * distance
        if i < 3:
            covariance[i, i] += variances[i] * min(seconds / _FILTER_TIME, 1.0) ** 2
            jumped |= abs(surprise[i]) > NEVER_BY_CHANCE * math.sqrt(covariance[i, i] + variances[i])
    for i in range(3):
        if jumped:
            for j in range(_SIZE):
                covariance[i, j] = covariance[j, i] = 0.0
            covariance[i, i], correction[i] = variances[i], surprise[i]
            continue
        spread = covariance[:, i].copy()
        total, left = covariance[i, i] + variances[i], surprise[i] - correction[i]
        for a in range(_SIZE):
            correction[a] += spread[a] / total * left
            for b in range(_SIZE):
                covariance[a, b] -= spread[a] * spread[b] / total
