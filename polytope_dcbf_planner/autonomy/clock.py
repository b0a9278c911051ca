"""The controller's time, which never runs backwards, though a simulator's or a bag's may."""

import math


class Clock:
    """Turns the node's time into the controller's. After a jump back it counts periods, until the car has stopped."""

    def __init__(self, period: float) -> None:
        self._period = period
        self.now = -math.inf  # the node's time, as last heard
        self.rewinding = False
        self._epoch = 0.0  # the node's time at which the controller's is zero
        self._last_tick = 0.0  # in the controller's time

    def hear(self, now: float, started: bool) -> bool:
        """Take the node's time, and return whether it has just run backwards. Until the start, any time will do."""
        jumped = started and now < self.now
        if not started or self.now == -math.inf:
            self._epoch = now
        self.now, self.rewinding = now, self.rewinding or jumped
        return jumped

    def of(self, stamp: float) -> float:
        """Return the controller's time at a stamp."""
        return stamp - self._epoch

    def tick(self) -> float:
        """Return the controller's time for this tick."""
        if self.rewinding:
            self._epoch = self.now - self._last_tick - self._period
        self._last_tick = self.of(self.now)
        return self._last_tick

    def trust_again(self) -> None:
        self.rewinding = False
