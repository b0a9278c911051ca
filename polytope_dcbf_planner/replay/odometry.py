"""Findings about the odometry: its twist, where its frame is on the car, and its noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.stats import norm

from polytope_dcbf_planner.autonomy.inputs import Odometry
from polytope_dcbf_planner.common.arrays import YAW, Floats, X, Y
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.replay.finding import Finding, rounded_up
from polytope_dcbf_planner.replay.outline import Motion
from polytope_dcbf_planner.vehicle.robot import Robot

_WINDOW = 1.0  # s over which motion is compared, which is long enough for noise and a filter's lag not to count
_FEWEST = 3  # windows of motion that a finding needs
_MOVING = 0.25  # wheelbases in a window
_TURNING = 0.15  # rad in a window
_DISAGREES = 0.15  # the share of the motion that the twist must miss, in the median window
_OFFSET_TOLERANCE = 0.15  # wheelbases; tyre slip alone seems to move the rear axle by less
_DEVIATIONS = 4.0  # of the noise, below which motion is not told from it
_ORDER = 4  # of the differences that show noise: they cancel any smooth motion up to a steady jerk
_ENOUGH = 0.9  # of the margin that the noise asks for; the noise is itself measured only this well
_WORTH_FILTERING = 0.01  # wheelbases of position noise


class Noise(NamedTuple):
    """Standard deviations, as the recording shows them."""

    position: float  # m
    yaw: float  # rad
    ranges: float = 0.0  # m


def noise_of(motion: Motion, range_noise: float) -> Noise:
    if len(motion.times) <= 2 * _ORDER:
        return Noise(0.0, 0.0, range_noise)
    times = np.lib.stride_tricks.sliding_window_view(motion.times - motion.times[0], _ORDER + 1)
    weights = 1 / np.prod(times[:, :, None] - times[:, None, :] + np.eye(_ORDER + 1), axis=2)  # of a divided difference
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    poses = np.lib.stride_tricks.sliding_window_view(motion.poses - motion.poses[0], _ORDER + 1, axis=0)
    deviations = np.median(np.abs(np.einsum("nk,nck->nc", weights, poses)), axis=0) / norm.ppf(0.75)
    return Noise(float(deviations[:YAW].mean()), float(deviations[YAW]), range_noise)


def twist_findings(odometry: Sequence[Odometry], topic: str, robot: Robot) -> list[Finding]:
    stamps, poses, speeds, yaw_rates = (
        np.array([getattr(each, name) for each in odometry]) for name in ("stamp", "pose", "speed", "yaw_rate")
    )
    motion, first = Motion.of(stamps, poses), np.unique(stamps, return_index=True)[1]
    (ahead, _, turns), noise = _windowed(motion), noise_of(motion, 0.0)
    by_speed, by_yaw_rate = (
        _per_window(motion, cumulative_trapezoid(each[first], motion.times, initial=0)) for each in (speeds, yaw_rates)
    )
    moving = np.abs(ahead) > _MOVING * robot.wheelbase + _DEVIATIONS * noise.position
    turning = np.abs(turns) > _TURNING + _DEVIATIONS * noise.yaw
    eastward = _per_window(motion, motion.poses[:, X])
    if _disagree(by_speed[moving], ahead[moving]):
        is_global = not _disagree(by_speed[moving], eastward[moving]) and by_speed.any()
        evidence = (
            "gives its speed along the world's x axis, not the car's"
            if is_global
            else _scale("speed", by_speed[moving], ahead[moving])
        )
    elif _disagree(by_yaw_rate[turning], turns[turning]):
        evidence = _scale("yaw rate", by_yaw_rate[turning], turns[turning])
    else:
        return []
    mend = "Have its node give the twist in the base frame, in m/s and rad/s, or set odom_topic to odometry that does."
    return [Finding("twist disagrees with pose", f"{topic} {evidence}.", "odom_topic", mend)]


def offset_findings(axle: Motion, base_offset: float, robot: Robot, noise: Noise) -> list[Finding]:
    """The rear axle does not slide sideways. A point that does, in every turn, is that far ahead of it."""
    _, aside, turns = _windowed(axle)
    turning = np.abs(turns) > _TURNING + _DEVIATIONS * noise.yaw
    if turning.sum() < _FEWEST:
        return []
    low, error, high = np.percentile(aside[turning] / turns[turning], [25, 50, 75])
    if abs(error) < _OFFSET_TOLERANCE * robot.wheelbase + _DEVIATIONS * (high - low) / np.sqrt(turning.sum()):
        return []
    evidence = f"In turns the base frame moves as a point {base_offset + error:.2f} m ahead of the rear axle does"
    mend = f"Set base_offset to {base_offset + error:.2f}, and check that robot.footprint is about the base frame."
    return [Finding("misplaced rear axle", f"{evidence}, but base_offset is {base_offset:g}.", "base_offset", mend)]


def margin_findings(noise: Noise, robot: Robot, parameters: Parameters) -> list[Finding]:
    needed = 2 * float(np.hypot(noise.position, noise.ranges)) + noise.yaw * robot.reach / 2
    if parameters.safety_margin >= _ENOUGH * needed:
        return []
    evidence = (
        f"The noise is {noise.position:.3f} m in the position, {noise.yaw:.3f} rad in the heading and "
        f"{noise.ranges:.3f} m in the ranges, but safety_margin is {parameters.safety_margin:.3g} m."
    )
    mend = f"Set safety_margin to {rounded_up(needed):g} or more."
    return [Finding("margin too small", evidence, "safety_margin", mend)]


def noise_notes(noise: Noise, robot: Robot, parameters: Parameters) -> list[str]:
    if noise.position < max(2 * parameters.position_noise, _WORTH_FILTERING * robot.wheelbase):
        return []
    return [
        f"Set position_noise to {noise.position:.2g} and yaw_noise to {noise.yaw:.3f}, so that the pose is filtered."
    ]


def _windowed(motion: Motion) -> tuple[Floats, Floats, Floats]:
    """Return how far the car went ahead and to its left, and how far it turned, in each window."""
    steps, headings = np.diff(motion.poses, axis=0), (motion.poses[1:, YAW] + motion.poses[:-1, YAW]) / 2
    moves = (steps[:, X] + 1j * steps[:, Y]) * np.exp(-1j * headings)
    ahead, aside, turns = (
        _per_window(motion, np.append(0.0, np.cumsum(each))) for each in (moves.real, moves.imag, steps[:, YAW])
    )
    return ahead, aside, turns


def _per_window(motion: Motion, totals: Floats) -> Floats:
    """Windows begin at messages, so a jump of the stamps makes one window and not a million."""
    return np.diff(totals[np.unique(motion.times // _WINDOW, return_index=True)[1]])


def _disagree(reported: Floats, true: Floats) -> bool:
    return len(true) >= _FEWEST and bool(np.median(np.abs(reported - true)) > _DISAGREES * np.median(np.abs(true)))


def _scale(quantity: str, reported: Floats, true: Floats) -> str:
    if not reported.any():
        return f"gives a {quantity} of zero while its pose changes"
    return f"gives a {quantity} that is {np.median(reported / true):.2f} times that of its own poses"
