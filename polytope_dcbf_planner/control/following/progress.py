"""Progress along a path, one leg at a time, and the verdict when it ends, stalls or is blocked."""

import math

import numpy as np

from polytope_dcbf_planner.compiled import direct
from polytope_dcbf_planner.control.following.legs import split_into_legs
from polytope_dcbf_planner.control.following.pacing import Leg, pace
from polytope_dcbf_planner.control.following.stations import (
    DISTANCE,
    ROOM,
    X,
    Y,
    first_blocked,
    first_pinched,
    project,
    station_before,
    steering_at,
)
from polytope_dcbf_planner.control.tick import Status
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.planning.path import Path
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.vehicle.robot import Robot

Verdict = tuple[Status, str]  # what the status will be once the car has stopped, and the cause

_AIM = 0.5  # the share of the goal's tolerance within which a route ends
_HELD_BACK = 0.6  # stall times; after that, a leg that is all but done counts as done
_PATIENCE_WITHOUT_RECOVERY = 10.0  # stall times; with nothing else to try, the solver gets longer

_first_blocked, _first_pinched = direct(first_blocked), direct(first_pinched)


class Progress:
    def __init__(
        self, path: Path, robot: Robot, parameters: Parameters, state: State, layers: tuple[Shapes, ...]
    ) -> None:
        self.path, self._robot, self._parameters = path, robot, parameters
        self._legs = [
            leg for arcs in split_into_legs(path, robot, state[:3]) for leg in pace(arcs, robot, parameters, layers)
        ]
        self._all_legs, self._last = self._legs, state
        self._verdict: Verdict | None = None if self._legs else (Status.ARRIVED, "")
        if any(leg.direction < 0 for leg in self._legs) and not robot.max_reverse_speed:
            self._verdict = Status.STALLED, "the path reverses, and max_reverse_speed is 0"
        cruise = min(parameters.reference_speed, robot.max_speed)
        self._lookout = cruise**2 / robot.max_acceleration + 5 * robot.reach
        self._retried_at = math.nan
        self._under_way = False  # the wheels have been set for this leg
        self._rolling_out = False  # the car has yet to come to rest from the last leg
        self.progress = self._idle_time = 0.0  # m along the leg; s since the car last got on
        self._milestone, self._blocked_at, self._looked = 0.0, math.inf, (layers[:0], -math.inf)
        if self._legs:
            self._join(state)

    @property
    def leg(self) -> Leg:
        return self._legs[0]

    @property
    def remaining(self) -> float:
        return self._later + self.leg.length - self.progress if self._legs else 0.0

    @property
    def struggling(self) -> bool:
        """Whether this is a route's last tick before a stall, and other starts have yet to be tried here."""
        given = self._parameters
        last_chance = self._idle_time + given.control_period > given.stall_time
        return last_chance and given.recovery and not self.leg.exact and self._retried_at != self._milestone

    def allow_retry(self) -> None:
        """Put off the stall, once in each place, while the car tries a way that another start has found."""
        self._idle_time, self._retried_at = self._idle_time / 2, self._milestone

    def update(self, state: State, layers: tuple[Shapes, ...]) -> Verdict | None:
        """Move on to the car's projection, one control period later, and return a verdict if the car should stop."""
        if self._verdict:
            return self._verdict
        leg, given, wheelbase = self.leg, self._parameters, self._robot.wheelbase
        # Only a short stretch is searched, so that a later part of the path that passes nearby is never taken.
        moved = math.hypot(state.x - self._last.x, state.y - self._last.y)
        window, self._last = (0.5 if leg.exact else 3.0) * wheelbase + 2 * moved, state
        first = self.progress - (window if leg.exact else 0.0)
        self.progress, offset = project(leg.table, state.x, state.y, first, self.progress + window)
        if offset > 2 * wheelbase + given.position_tolerance and leg.exact:
            self._verdict = Status.STALLED, f"the car is {offset:.3g} m off its path"
        elif self._is_blocked(layers):
            return Status.BLOCKED, f"an obstacle blocks the path {self._blocked_at - self.progress:.3g} m ahead"
        elif not self._leg_is_done(state):
            self._verdict = self._watch_progress()
        elif len(self._legs) > 1:
            self._start_leg(1, state, 0.0)
            self._rolling_out = True
        else:
            self._verdict = Status.ARRIVED, ""
        return self._verdict

    def steering_before_moving(self, state: State, wheels: float) -> float | None:
        """Return the angle to turn the wheels to if they are too far from it to drive off on a manoeuvre."""
        leg, robot, given = self.leg, self._robot, self._parameters
        moving = abs(state.speed) > robot.rest_speed
        self._rolling_out = moving and (self._rolling_out or leg.direction * state.speed < 0)
        if self._under_way or not leg.exact or (moving and not self._rolling_out):
            self._under_way = True
            return None
        if moving:
            return wheels
        wanted = min(max(steering_at(leg.table, self.progress), -robot.max_steering), robot.max_steering)
        late = abs(wanted - wheels) / robot.max_steering_rate + 2 * given.steering_lag - given.control_period
        run = robot.max_acceleration * (late + given.control_period) ** 2 / 2
        swing = abs(math.tan(wanted) - math.tan(wheels)) / robot.wheelbase * run / 3 * robot.reach
        room = min(leg.table[station_before(leg.table, self.progress), ROOM], (leg.length - self.progress) / 100)
        self._under_way = late <= 0 or swing <= room / 4
        return None if self._under_way else wanted

    def skip_to(self, remaining: float, state: State) -> None:
        """Take over from the progress along the same path, which had `remaining` metres left."""
        self._legs = self._all_legs
        if self._legs:
            tails = np.cumsum([leg.length for leg in reversed(self._legs)])[::-1]
            index = max(int(np.count_nonzero(tails >= remaining - 1e-9)) - 1, 0)
            self._start_leg(index, state, max(float(tails[index]) - remaining, 0.0))

    def _join(self, state: State) -> None:
        """Begin at the earliest part of the path that is about as near the car as any."""
        offsets = [np.hypot(leg.table[:, X] - state.x, leg.table[:, Y] - state.y) for leg in self._legs]
        near = min(offset.min() for offset in offsets) + self._robot.wheelbase / 2
        first = next(i for i, offset in enumerate(offsets) if offset.min() <= near)
        self._start_leg(first, state, float(self._legs[first].table[np.argmax(offsets[first] <= near), DISTANCE]))

    def _start_leg(self, index: int, state: State, near: float) -> None:
        self._legs, self._under_way = self._legs[index:], False
        self._later = sum(leg.length for leg in self._legs[1:])
        self.progress = project(self.leg.table, state.x, state.y, near, near + self._robot.wheelbase)[0]
        self._milestone, self._idle_time, self._looked = self.progress, 0.0, ((), -math.inf)

    def _leg_is_done(self, state: State) -> bool:
        leg, robot, given = self.leg, self._robot, self._parameters
        left, gentle = leg.length - self.progress, robot.max_acceleration * given.control_period
        if left > robot.reach + given.position_tolerance:
            return False
        if not leg.exact:
            aim = _AIM * given.position_tolerance if len(self._legs) == 1 else robot.wheelbase / 10
            near = math.hypot(state.x - leg.table[-1, X], state.y - leg.table[-1, Y]) < aim
            return abs(state.speed) <= 2 * gentle and (near or (left <= 0 and len(self._legs) > 1))
        close = min(leg.table[-1, ROOM] / 4, given.position_tolerance / 10, 0.005 * robot.wheelbase)
        held_back = left < 0.05 * robot.wheelbase and self._idle_time > _HELD_BACK * given.stall_time
        landing = left - abs(state.speed) * given.control_period / 2
        return abs(state.speed) <= gentle and (landing <= close + given.position_noise / 4 or held_back)

    def _watch_progress(self) -> Verdict | None:
        given, wheelbase = self._parameters, self._robot.wheelbase
        stride = min((0.005 if self.leg.exact else 0.4) * wheelbase, 0.2 * given.reference_speed * given.stall_time)
        if self.progress > self._milestone + min(stride, self._robot.max_acceleration * given.stall_time**2 / 10):
            self._milestone, self._idle_time = self.progress, 0.0
        self._idle_time += given.control_period
        patience = given.stall_time * (1.0 if given.recovery else _PATIENCE_WITHOUT_RECOVERY)
        return (Status.STALLED, f"no progress for {patience:.3g} s") if self._idle_time > patience else None

    def _is_blocked(self, layers: tuple[Shapes, ...]) -> bool:
        """Look along the leg again whenever the obstacles change, or the car nears the end of the last look."""
        seen, until = self._looked
        if layers is not seen or self.progress + self._lookout > until:
            leg, robot, given = self.leg, self._robot, self._parameters
            first, last = self.progress, self.progress + 1.5 * self._lookout
            self._looked, self._blocked_at = (layers, last), math.inf
            for obstacles in layers:
                if leg.exact:
                    at = _first_blocked(
                        leg.table, leg.direction, robot.body, obstacles, given.safety_margin, first, last
                    )
                else:  # a route may run close to obstacles about its ends
                    keep, stop = 0.7 * min(given.grid_margin, robot.half_width), min(last, leg.length - 2 * robot.reach)
                    at = _first_pinched(leg.table, obstacles, keep, max(first, 2 * robot.reach), stop)
                self._blocked_at = min(self._blocked_at, at)
        return self._blocked_at < self.progress + self._lookout
