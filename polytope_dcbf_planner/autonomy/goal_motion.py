"""Telling a goal that moves, as a person to be followed does, from one that has been replaced."""

import math
from collections import deque

from polytope_dcbf_planner.world.path import Goal

_MEMORY = 2.5  # s of goals that are looked at; enough for three from a sender at 1 Hz
_LEAST_GOALS = 3
_FASTEST = 3.0  # times the car's top speed; a goal that moves faster has jumped
_OVERDUE, _LEAST_WAIT = 1.5, 0.5  # a goal has stopped when the next is so many intervals, and so many s, in coming


class GoalMotion:
    """The goals of the last few seconds."""

    def __init__(self, top_speed: float) -> None:
        self._fastest = _FASTEST * top_speed
        self._recent: deque[tuple[float, Goal]] = deque()

    def note(self, now: float, goal: Goal, tolerance: float) -> None:
        if self._recent:
            then, last = self._recent[-1]
            if now < then or math.dist(goal[:2], last[:2]) > self._fastest * (now - then) + 2 * tolerance:
                self._recent.clear()
        self._recent.append((now, goal))
        while now - self._recent[0][0] > _MEMORY:
            self._recent.popleft()

    def forget(self) -> None:
        self._recent.clear()

    def is_moving(self, now: float, tolerance: float) -> bool:
        if len(self._recent) < _LEAST_GOALS:
            return False
        (first_time, first), (last_time, last) = self._recent[0], self._recent[-1]
        interval = (last_time - first_time) / (len(self._recent) - 1)
        is_fresh = now - last_time <= max(_OVERDUE * interval, _LEAST_WAIT)
        return is_fresh and math.dist(first[:2], last[:2]) > tolerance
