"""The reference path: the next part of a path as the car is to drive it."""

import math
from typing import NamedTuple

from polytope_dcbf_planner.common.arrays import CURVATURE, Floats
from polytope_dcbf_planner.control.following.curve import (
    ALONG_PATH,
    ARC_LENGTH,
    between,
    cusps_of,
    node_at,
)
from polytope_dcbf_planner.control.following.joining import Bookmark
from polytope_dcbf_planner.control.following.pacing import EFFORT, Segment
from polytope_dcbf_planner.control.following.parsing import ParsedPath
from polytope_dcbf_planner.control.following.scales import Motion
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.vehicle.robot import Robot

HANDOVER = 0.1  # s; what the car drives this soon is left as it is, since it drives on while an update is made
_SLIVER = 1.5  # node spacings; a cut this near before a node is moved to the node


class ReferencePath(NamedTuple):
    """A path at each step of its making. The steps before the last are kept so that it can be extended and bent."""

    parsed: ParsedPath
    centreline: Floats
    curve: Floats  # the centreline, bent round obstacles
    segments: list[Segment]  # the curve with its speeds, as far as it may be driven
    blocked_at: float = math.inf  # the ARC_LENGTH of an obstacle that has no detour
    too_tight: bool = False  # nothing stands on the path itself there, but the car cannot keep to it
    searched: bool = False  # a search for a manoeuvre round that obstacle has failed too
    settled: float = -math.inf  # the ARC_LENGTH up to which the curve is a manoeuvre, and is not to be eased

    @property
    def is_blocked(self) -> bool:
        return self.blocked_at < math.inf

    @property
    def ends(self) -> bool:
        """Whether the curve reaches the end of the path."""
        return bool(self.curve[-1, ALONG_PATH] >= self.parsed.curve[-1, ALONG_PATH] - 1e-6)

    def remaining(self, arc_length: float) -> float:
        beyond = self.parsed.curve.item(-1, ALONG_PATH) - self.curve.item(-1, ALONG_PATH)
        return max(beyond, 0.0) + self.curve.item(-1, ARC_LENGTH) - arc_length

    def bookmark(self, arc_length: float) -> Bookmark:
        here, length = node_at(self.curve, arc_length)[ALONG_PATH], self.parsed.curve[-1, ALONG_PATH]
        return Bookmark(self.parsed.goal, length - here, length)


class Situation(NamedTuple):
    """The car and its obstacles when an update begins, and how much work the update may do."""

    state: State
    curvature: float  # of the wheels
    arc_length: float  # how far the car has got on its reference path
    layers: tuple[Shapes, ...]
    strayed: bool = False  # the car is far from its reference path, as in a dodge
    may_ease: bool = True  # a curve that is clear may be made better
    may_manoeuvre: bool = False  # a long search may be made


def committed(
    curve: Floats, now: Situation, robot: Robot, spacing: float, stopping: bool = False
) -> tuple[Floats, Motion]:
    """Return a curve up to where it can next be changed, and the motion there. If `stopping`, the gear may change."""
    speed = abs(now.state.speed)
    if speed <= robot.rest_speed:
        return between(curve, now.arc_length, now.arc_length), Motion(0.0, now.curvature)
    braking_time = speed / (EFFORT * robot.max_acceleration) if stopping else 0.0
    until = now.arc_length + speed * (HANDOVER + braking_time / 2)
    places, cusps = curve[:, ARC_LENGTH], cusps_of(curve)[:, ARC_LENGTH]
    node = places[min(int(places.searchsorted(until)), len(curve) - 1)]
    until = node if node < until + _SLIVER * spacing else until
    before = between(curve, -math.inf, min(until, cusps[cusps > now.arc_length].min(initial=math.inf)))
    return before, Motion(0.0 if stopping else speed, before[-2:, CURVATURE].item(0))
