"""How frames are joined: the lookup that the planners use, and one that needs no tf2_ros."""

from collections.abc import Callable
from typing import NamedTuple

from polytope_dcbf_planner.arrays import IDENTITY, Pose
from polytope_dcbf_planner.geometry.motion import compose, relative


class FrameError(Exception):
    """A message cannot be placed. The text says why, and how to mend it."""


class Transform(NamedTuple):
    pose: Pose
    stamp: float | None = None  # None if static
    upside_down: bool = False


Lookup = Callable[[str, str], Transform]  # the latest pose of the second frame in the first; raises FrameError


class Link(NamedTuple):
    parent: str
    child: str
    transform: Transform  # of the child, in the parent


class TransformTree:
    """A `Lookup` over the latest link to each frame's parent. Only a frame with no children may be upside down."""

    def __init__(self) -> None:
        self._links: dict[str, Link] = {}

    def add(self, *links: Link) -> None:
        self._links.update((link.child, link) for link in links)

    def __call__(self, target: str, source: str) -> Transform:
        above_target, above_source = self._ancestors(target), self._ancestors(source)
        common = next((frame for frame in above_source if frame in above_target), None)
        if common is None:
            raise FrameError(f"none from {source!r} to {target!r}; publish it, or check global_frame")
        first, second = above_target[common], above_source[common]
        pose = second.pose if common == target else relative(second.pose, first.pose)
        return Transform(pose, _oldest(first, second), second.upside_down)

    def _ancestors(self, frame: str) -> dict[str, Transform]:
        """Return a frame's pose in itself, and in each frame above it."""
        found = {frame: Transform(IDENTITY)}
        while (link := self._links.get(frame)) and link.parent not in found:
            below, step, frame = found[frame], link.transform, link.parent
            flipped = step.upside_down or below.upside_down
            found[frame] = Transform(compose(step.pose, below.pose), _oldest(step, below), flipped)
        return found


def _oldest(*transforms: Transform) -> float | None:
    return min((each.stamp for each in transforms if each.stamp is not None), default=None)
