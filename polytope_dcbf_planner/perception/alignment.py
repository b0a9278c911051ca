"""Scan matching, so that an error of the odometry does not make the whole room seem to move."""

import math

from polytope_dcbf_planner.common.arrays import IDENTITY, Pose
from polytope_dcbf_planner.geometry.motion import compose, relative
from polytope_dcbf_planner.perception.matching import Target, best_match, could_stand
from polytope_dcbf_planner.perception.surface import Surface

_KEYFRAME_AGE, _KEYFRAME_TURN = 0.35, 0.2  # s and rad after which scans are matched to a newer one


class Aligner:
    """Keeps the aligned frame, in which scans agree with each other. It drifts, and serves only to compare them."""

    def __init__(self) -> None:
        self.offset = IDENTITY  # the frame that scans are given in, seen from the aligned frame
        self._keyframe: tuple[float, float, Target] | None = None  # its stamp and heading too

    def align(self, surface: Surface, sensor: Pose) -> bool:
        """Move `offset` so that a scan matches the keyframe. Return whether enough stands in view for that."""
        if self._keyframe is None or not could_stand(surface):
            return False
        guess = compose(self.offset, sensor)
        found = best_match(surface, sensor, self._keyframe[2], guess)
        if found.score:
            self.offset = compose(found.pose, relative(IDENTITY, sensor))
        return found.score > 0

    def wants_keyframe(self, stamp: float, heading: float) -> bool:
        if self._keyframe is None:
            return True
        then, was, _ = self._keyframe
        return not 0 <= stamp - then < _KEYFRAME_AGE or abs(math.remainder(heading - was, math.tau)) > _KEYFRAME_TURN

    def set_keyframe(self, stamp: float, heading: float, surface: Surface) -> None:
        """`surface` is what stands, in the aligned frame."""
        self._keyframe = (stamp, heading, Target.of(surface)) if len(surface) else None

    def correct(self, correction: Pose) -> None:
        """The given frame has moved, and the aligned one has not."""
        self.offset = compose(self.offset, relative(IDENTITY, correction))
