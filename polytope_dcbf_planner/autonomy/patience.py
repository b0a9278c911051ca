"""Waiting for a way that only something sensed has closed."""

import math
from collections.abc import Callable

from polytope_dcbf_planner.common.arrays import Pose
from polytope_dcbf_planner.planning.navigator import Decision

RETRY_PERIOD = 2.0  # s between searches, while the car waits


class Patience:
    """Knows when and where the wait began."""

    def __init__(self) -> None:
        self._wait: tuple[float, Pose] | None = None

    def forget(self) -> None:
        self._wait = None

    def reconsider(
        self,
        refusal: Decision,
        now: float,
        patience: float,
        pose: Pose,
        near: float,
        by_the_map: Callable[[], Decision],
    ) -> Decision:
        """Return the refusal if the map alone bears it out, or the time is up. Else the car is to go by the map.

        It then drives up to what is in the way, and on when that goes. While it stays `near` there, it needs no path.
        """
        if self._wait and math.dist(pose[:2], self._wait[1][:2]) < near:
            if now - self._wait[0] >= patience:
                return refusal._replace(message=f"{refusal.message}, after waiting {patience:g} s")
            return refusal._replace(status="blocked")
        if not patience:
            return refusal
        self._wait = now, pose
        plan = by_the_map()
        spent = refusal.milliseconds + plan.milliseconds
        if plan.path is None:
            return refusal._replace(milliseconds=spent)
        return plan._replace(message=f"{plan.message}, to wait where the way is closed", milliseconds=spent)
