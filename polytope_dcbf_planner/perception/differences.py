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
        elapsed, known = stamp - self._stamp, self._known
        self._stamp, self._known = stamp, {}
        found = []
        for name, mover in zip(names, movers, strict=True):
            before, count = known.get(name, (None, 0))
            vx = vy = yaw_rate = 0.0
            if before and math.hypot(mover.x - before.x, mover.y - before.y) < _FASTEST * elapsed:
                count += 1
                share = max(1 / count, 1 - math.exp(-elapsed / _SMOOTHING))
                turn = math.remainder(mover.yaw - before.yaw, math.pi)  # boxes often flip end for end
                vx = before.vx + share * ((mover.x - before.x) / elapsed - before.vx)
                vy = before.vy + share * ((mover.y - before.y) / elapsed - before.vy)
                yaw_rate = before.yaw_rate + share * (turn / elapsed - before.yaw_rate)
            elif before and elapsed == 0:
                vx, vy, yaw_rate = before.vx, before.vy, before.yaw_rate
            else:
                count = 0
            vx, vy = (vx, vy) if math.isnan(mover.vx) else (mover.vx, mover.vy)
            yaw_rate = yaw_rate if math.isnan(mover.yaw_rate) else mover.yaw_rate
            found.append(Mover(mover.x, mover.y, vx, vy, mover.radius, mover.polygon, mover.yaw, yaw_rate))
            self._known[name] = found[-1], count
        return found
