"""How frames are joined. This stands in for tf2's buffer, which costs a Python node more than all its planning."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from transforms3d.quaternions import mat2quat, quat2mat

from polytope_dcbf_planner.common.arrays import IDENTITY, Floats, Pose
from polytope_dcbf_planner.geometry.motion import compose, relative

_HISTORY = 200  # transforms of each link


class FrameError(Exception):
    """A message cannot be placed. The text says why, and how to mend it."""


class Transform(NamedTuple):
    """One frame's pose in another: in the plane, with what is needed for heights."""

    pose: Pose
    stamp: float | None = None  # None if static
    upside_down: bool = False
    height: float = 0.0
    tilt: tuple[float, float, float, float] | None = None  # the whole rotation as w, x, y, z, unless it is level

    @classmethod
    def of(
        cls, stamp: float | None, x: float, y: float, z: float, qx: float, qy: float, qz: float, qw: float
    ) -> "Transform":
        usable = 0 < math.hypot(qx, qy, qz, qw) < 1e6
        yaw = math.atan2(2 * (qw * qz + qx * qy), qw * qw + qx * qx - qy * qy - qz * qz) if usable else math.nan
        tilt = (qw, qx, qy, qz) if usable and (qx or qy) else None
        return cls((x, y, yaw), stamp, qx * qx + qy * qy > qw * qw + qz * qz, z, tilt)

    @property
    def matrix(self) -> Floats:
        (x, y, yaw), matrix = self.pose, np.eye(4)
        cos, sin = math.cos(yaw / 2), math.sin(yaw / 2)
        matrix[:3, :3] = quat2mat(self.tilt or ((0, cos, sin, 0) if self.upside_down else (cos, 0, 0, sin)))
        matrix[:3, 3] = x, y, self.height
        return matrix


Lookup = Callable[[str, str], Transform]  # the latest pose of the second frame in the first; raises FrameError


class Link(NamedTuple):
    """One edge of the tree of frames."""

    parent: str
    child: str
    transform: Transform  # of the child, in the parent


_Step = tuple[deque[Transform], bool]  # a link's history, and whether it is followed from parent to child


class TransformTree:
    """A `Lookup` at the latest moment that all the links on the way have reached.

    A frame may have a fixed parent and a moving one too, as when a localizer places the lidar and not the odometry.
    """

    def __init__(self) -> None:
        self._links: dict[tuple[str, str], deque[Transform]] = {}
        self._routes: dict[tuple[str, str], list[_Step]] = {}
        self._fixed: dict[tuple[str, str], Transform] = {}

    def add(self, *links: Link) -> None:
        for parent, child, transform in links:
            history = self._links.get((parent, child))
            if history and (last := history[-1].stamp) is not None and transform.stamp is not None:
                if transform.stamp <= last:  # time has run backwards, or this is a correction
                    history.clear()
                history.append(transform)
                continue
            fixed = transform.stamp is None
            self._links = {k: v for k, v in self._links.items() if k[1] != child or (v[-1].stamp is None) != fixed}
            self._links[parent, child], self._routes, self._fixed = deque([transform], _HISTORY), {}, {}

    def __call__(self, target: str, source: str) -> Transform:
        if known := self._fixed.get((target, source)):
            return known
        route = self._routes.get((target, source)) or self._route(target, source)
        if len(route) == 1 and route[0][1]:
            return route[0][0][-1]
        stamp = min((time for history, _ in route if (time := history[-1].stamp) is not None), default=None)
        found = _chained([(_at(history, stamp), down) for history, down in route], stamp)
        if stamp is None:
            self._fixed[target, source] = found
        return found

    def _route(self, target: str, source: str) -> list[_Step]:
        routes: dict[str, list[_Step]] = {target: []}
        for frame in (reached := [target]):
            for (parent, child), history in self._links.items():
                if frame in (parent, child) and (other := child if frame == parent else parent) not in routes:
                    routes[other] = [*routes[frame], (history, frame == parent)]
                    reached.append(other)
        if source not in routes:
            raise FrameError(f"none from {source!r} to {target!r}; publish it, or check global_frame")
        self._routes[target, source] = routes[source]
        return routes[source]


def _at(history: deque[Transform], stamp: float | None) -> Transform:
    """Interpolate in the plane. A tilt is that of the later transform."""
    after = history[-1]
    for before in reversed(history):
        if before.stamp is None or after.stamp is None or stamp is None or before.stamp == stamp:
            return before
        if before.stamp < stamp:
            share = (stamp - before.stamp) / (after.stamp - before.stamp)
            x, y, turn = relative(after.pose, before.pose)
            return after._replace(
                pose=compose(before.pose, (share * x, share * y, share * math.remainder(turn, math.tau)))
            )
        after = before
    return after


def _chained(steps: list[tuple[Transform, bool]], stamp: float | None) -> Transform:
    if any(step.tilt or step.upside_down for step, _ in steps):
        matrix = np.eye(4)
        for step, down in steps:
            if not math.isfinite(sum(step.pose) + step.height):
                return Transform((math.nan,) * 3, stamp)
            matrix = matrix @ (step.matrix if down else np.linalg.inv(step.matrix))
        return Transform.of(stamp, *matrix[:3, 3].tolist(), *np.roll(mat2quat(matrix[:3, :3]), -1).round(15).tolist())
    pose, height = IDENTITY, 0.0
    for step, down in steps:
        pose = compose(pose, step.pose if down else relative(IDENTITY, step.pose))
        height += step.height if down else -step.height
    return Transform(pose, stamp, height=height)
