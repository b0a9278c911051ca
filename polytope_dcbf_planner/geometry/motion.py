"""Angles, and rigid motion along an arc."""

import math

from polytope_dcbf_planner.common.arrays import YAW, Pose, X, Y
from polytope_dcbf_planner.jit.kernels import leaf_kernel

_TINY_ANGLE = 1e-4  # rad; below it, two terms of the series are as exact as a float


@leaf_kernel
def wrap(angle: float) -> float:
    """Return the same angle in [-pi, pi)."""
    return angle - 2 * math.pi * math.floor(angle / (2 * math.pi) + 0.5)


@leaf_kernel
def norm(x: float, y: float) -> float:
    """Return the length of a vector; several times quicker than `hypot`, whose overflow guard is not needed."""
    return math.sqrt(x * x + y * y)


@leaf_kernel
def sinc(angle: float) -> float:
    return math.sin(angle) / angle if abs(angle) > _TINY_ANGLE else 1.0 - angle * angle / 6


@leaf_kernel
def along_arc(pose: Pose, distance: float, turn: float) -> Pose:
    """Return the pose after driving the signed `distance` while turning evenly through `turn`."""
    x, y, yaw = pose
    chord = distance * sinc(turn / 2)
    return x + chord * math.cos(yaw + turn / 2), y + chord * math.sin(yaw + turn / 2), yaw + turn


@leaf_kernel
def relative(pose: Pose, frame: Pose) -> Pose:
    """Return `pose` as seen from `frame`."""
    dx, dy, cos, sin = pose[X] - frame[X], pose[Y] - frame[Y], math.cos(frame[YAW]), math.sin(frame[YAW])
    return cos * dx + sin * dy, cos * dy - sin * dx, wrap(pose[YAW] - frame[YAW])


@leaf_kernel
def compose(frame: Pose, pose: Pose) -> Pose:
    """Return `pose`, given in `frame`, in the frame's parent."""
    cos, sin = math.cos(frame[YAW]), math.sin(frame[YAW])
    return frame[X] + cos * pose[X] - sin * pose[Y], frame[Y] + sin * pose[X] + cos * pose[Y], frame[YAW] + pose[YAW]


@leaf_kernel
def part_of(motion: Pose, share: float) -> Pose:
    """Return the pose after a share of a motion, which is taken to be along an arc."""
    x, y, turn = motion
    lag = (share - 1) * turn / 2
    cos, sin = math.cos(lag), math.sin(lag)
    return share * (x * cos - y * sin), share * (x * sin + y * cos), share * turn
