"""Angles, and rigid motion along an arc."""

import math

from polytope_dcbf_planner.common.arrays import Pose
from polytope_dcbf_planner.jit.kernels import leaf_kernel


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
    return math.sin(angle) / angle if abs(angle) > 1e-4 else 1.0 - angle * angle / 6


@leaf_kernel
def along_arc(pose: Pose, distance: float, turn: float) -> Pose:
    """Return the pose after driving the signed `distance` while turning evenly through `turn`."""
    x, y, yaw = pose
    chord = distance * sinc(turn / 2)
    return x + chord * math.cos(yaw + turn / 2), y + chord * math.sin(yaw + turn / 2), yaw + turn


@leaf_kernel
def relative(pose: Pose, frame: Pose) -> Pose:
    """Return `pose` as seen from `frame`."""
    dx, dy, cos, sin = pose[0] - frame[0], pose[1] - frame[1], math.cos(frame[2]), math.sin(frame[2])
    return cos * dx + sin * dy, cos * dy - sin * dx, wrap(pose[2] - frame[2])


@leaf_kernel
def compose(frame: Pose, pose: Pose) -> Pose:
    """Return `pose`, given in `frame`, in the frame's parent."""
    cos, sin = math.cos(frame[2]), math.sin(frame[2])
    return frame[0] + cos * pose[0] - sin * pose[1], frame[1] + sin * pose[0] + cos * pose[1], frame[2] + pose[2]


@leaf_kernel
def part_of(motion: Pose, share: float) -> Pose:
    """Return the pose after a share of a motion, which is taken to be along an arc."""
    x, y, turn = motion
    lag = (share - 1) * turn / 2
    cos, sin = math.cos(lag), math.sin(lag)
    return share * (x * cos - y * sin), share * (x * sin + y * cos), share * turn
