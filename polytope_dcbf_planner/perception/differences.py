"""Velocities for a tracker that reports only where things are."""

import math
from collections.abc import Hashable, Sequence

from polytope_dcbf_planner.world.movers import Mover

_SMOOTHING = 0.25  # s
_FASTEST = 40.0  # m/s; a longer jump means that a name has passed to something else


class Differences:
    """Finds each named mover's rates from its successive poses, and smooths them."""

    def __init__(self) -> None:
        self._stamp = -math.inf
        self._known: dict[Hashable, tuple[Mover, int]] = {}  # and how many times each has been differenced

    def completed(self, stamp: float, names: Sequence[Hashable], movers: Sequence[Mover]) -> list[Mover]:
        """Return the movers with each rate that is NaN filled in. One that is new stands still."""
        elapsed, known, self._stamp, self._known = stamp - self._stamp, self._known, stamp, {}
        found = []
        for name, mover in zip(names, movers, strict=True):
            before, count = known.get(name, (None, 0))
            rates = [before.vx, before.vy, before.yaw_rate] if before and elapsed == 0 else [0.0, 0.0, 0.0]
            if before and math.dist(mover[:2], before[:2]) < _FASTEST * elapsed:
                count += 1
                share = max(1 / count, 1 - math.exp(-elapsed / _SMOOTHING))
                vx, vy = (mover.x - before.x) / elapsed, (mover.y - before.y) / elapsed
                turning = math.remainder(mover.yaw - before.yaw, math.pi) / elapsed  # boxes often flip end for end
                pairs = (before.vx, vx), (before.vy, vy), (before.yaw_rate, turning)
                rates = [old + share * (new - old) for old, new in pairs]
            elif elapsed:
                count = 0
            vx, vy = rates[:2] if math.isnan(mover.vx) else (mover.vx, mover.vy)
            found.append(
                mover._replace(vx=vx, vy=vy, yaw_rate=rates[2] if math.isnan(mover.yaw_rate) else mover.yaw_rate)
            )
            self._known[name] = found[-1], count
        return found
