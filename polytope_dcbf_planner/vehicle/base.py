"""How a base obeys commands: after a delay, within its limits, and not for ever.

The simulator runs one as the robot, and the local planner runs another to predict it.
"""

import copy
import math
from collections import deque
from typing import NamedTuple

from polytope_dcbf_planner.jit.kernels import direct
from polytope_dcbf_planner.vehicle.bicycle import (
    LAG_SUBSTEPS,
    Command,
    State,
    Steering,
    advance,
    turn_wheels,
    wheels_for,
)
from polytope_dcbf_planner.vehicle.chassis import Chassis
from polytope_dcbf_planner.vehicle.motor import Motor, lagged, obeyed

INSTANT = 1e-6  # s; events closer together than this are simultaneous. A Unix time resolves a quarter of it.
_SHORTEST_HOLD = 4 * INSTANT  # s; so that time always moves on
_SAME_SPEED, _SPEED_ROUNDING = 1e-9, 1e-12  # m/s: too small a difference to pursue, and one that only rounding makes
_STEPPED_PERIODS = 20  # up to so far ahead, a prediction steps the servo at every tick, as it will be when it runs

ROW_TIME, ROW_POSE, ROW_STATE = 0, slice(1, 4), slice(1, 5)  # where a `Row` holds these

_advance, _turn_wheels, _wheels_for = direct(advance), direct(turn_wheels), direct(wheels_for)
_lagged, _obeyed = direct(lagged), direct(obeyed)


class Row(NamedTuple):
    """A line of trajectory.csv: a state, and the inputs really applied from then until the next row."""

    t: float
    x: float
    y: float
    yaw: float
    speed: float
    steering: float
    acceleration: float
    tick_ms: float = math.nan


class Flaws(NamedTuple):
    """How a base departs from the ideal one. The fields are the parameters of the same names."""

    speed_lag: float = 0.0
    speed_dead_band: float = 0.0
    steering_gain: float = 1.0
    steering_offset: float = 0.0
    reverse_lag: float = 0.0

    @classmethod
    def of(cls, group: object) -> "Flaws":
        return cls(*(getattr(group, name) for name in cls._fields))

    def wheels_for(self, command: float, lock: float) -> float:
        """Return the angle to which a steering command brings the wheels."""
        return _wheels_for(Steering(lock, self.steering_gain, self.steering_offset), command)

    def command_for(self, wheels: float) -> float:
        """Return the steering command that has brought the wheels to an angle."""
        return (wheels - self.steering_offset) / self.steering_gain

    def motor(self, robot: Chassis, period: float) -> Motor:
        return Motor(
            robot.max_acceleration, period, self.speed_lag, self.speed_dead_band, robot.rest_speed, self.reverse_lag
        )


class Base:
    """Pursues each commanded speed as its motor can, and brakes with its wheels held when commands stop."""

    def __init__(
        self,
        robot: Chassis,
        state: State,
        *,
        period: float,
        delay: float,
        lag: float,
        timeout: float,
        flaws: Flaws | None = None,
        coasting: float = math.inf,
    ) -> None:
        self.time, self.state, self.steering = 0.0, state, 0.0
        self.flaws = flaws or Flaws()
        self._robot, self._period, self._delay, self._lag = robot, period, delay, lag
        self._motor, self._patience = self.flaws.motor(robot, period), max(timeout, period)
        self._coasting = min(coasting, robot.max_acceleration)
        self._braking = robot.max_acceleration  # or the coasting, once commands have ceased
        self._in_flight: deque[tuple[float, Command]] = deque()
        self._order = Command(state.speed, 0.0, 0.0)  # what the motor and the wheels pursue
        self._ordered_at, self._expiry = 0.0, math.inf

    def send(self, command: Command, time: float | None = None) -> None:
        """Queue a command, sent at `time` or else now. Like a real base, this reads only its speed and steering."""
        if math.isfinite(command.speed + command.steering):
            self._in_flight.append(((self.time if time is None else time) + self._delay, command))

    def advance_to(self, time: float) -> list[Row]:
        """Drive on until `time`, and return a row for each spell of constant inputs."""
        rows = []
        while self.time < time - INSTANT:
            self._take_orders()
            end = self._next_event()
            end = time if end > time - INSTANT else end
            rows.append(self._hold(end - self.time))
            self.time = end
        return rows

    def at(self, time: float) -> "Base":
        """Return the base as it will be at `time`, leaving this one as it is."""
        if time <= self.time + INSTANT:
            return self
        future = copy.copy(self)
        future._in_flight = self._in_flight.copy()
        if time - self.time < _STEPPED_PERIODS * self._period:
            while future.time + self._period < time:
                future.advance_to(future.time + self._period)
        future.advance_to(time)
        return future

    def correct(self, state: State) -> None:
        """Take a measured state, and keep pursuing the commanded speed from it."""
        order = self._order
        if abs(state.speed - self.state.speed) > _SAME_SPEED:
            self._order = Command(order.speed, order.steering, self._acceleration(state.speed, order.speed))
        self.state = state

    def recalibrate(self, flaws: Flaws) -> None:
        """Take a better gain and offset, by which the wheels have been elsewhere than was thought."""
        old, order, lock = self.flaws, self._order, self._robot.max_steering
        self.flaws, self.steering = flaws, flaws.wheels_for(old.command_for(self.steering), lock)
        wanted = flaws.wheels_for(old.command_for(order.steering), lock)
        self._order = Command(order.speed, wanted, order.acceleration, order.inputs)

    @property
    def resting(self) -> bool:
        """Whether the car stands still, and no command on its way will move it."""
        orders = [self._order, *(command for _, command in self._in_flight)]
        return self.state.speed == 0 and not any(_obeyed(self._motor, order.speed) for order in orders)

    def _acceleration(self, speed: float, target: float) -> float:
        return _clip((target - speed) / self._period, -self._braking, self._braking)

    def _take_orders(self) -> None:
        robot, speed = self._robot, self.state.speed
        while self._in_flight and self._in_flight[0][0] <= self.time + INSTANT:
            _, command = self._in_flight.popleft()
            target = _clip(_obeyed(self._motor, float(command.speed)), -robot.max_reverse_speed, robot.max_speed)
            steering = self.flaws.wheels_for(command.steering, robot.max_steering)
            self._order = Command(target, steering, self._acceleration(speed, target))
            self._ordered_at, self._expiry = self.time, self.time + self._patience
            self._braking = robot.max_acceleration
        if self.time >= self._expiry - INSTANT:
            self._order = Command(0.0, self.steering, -math.copysign(self._coasting, speed) if speed else 0.0)
            self._expiry, self._braking = math.inf, self._coasting

    def _next_event(self) -> float:
        events = [self._expiry, self.time + max(self._time_to_speed(), _SHORTEST_HOLD)]
        if self._in_flight:
            events.append(self._in_flight[0][0])
        settling = self._motor.lag > 0 and abs(self._order.speed - self.state.speed) > _SAME_SPEED
        if settling or (self._lag > 0 and self._expiry < math.inf):
            substep, began = self._period / LAG_SUBSTEPS, self._ordered_at
            events.append(began + substep * (math.floor((self.time - began + INSTANT) / substep) + 1))
        return min(events)

    def _time_to_speed(self) -> float:
        order = self._order
        if self._motor.lag or not order.acceleration:
            return math.inf
        return (order.speed - self.state.speed) / order.acceleration

    def _hold(self, duration: float) -> Row:
        robot, order = self._robot, self._order
        reached = self._time_to_speed() <= duration + INSTANT
        self.steering = _turn_wheels(self.steering, order.steering, duration, robot.max_steering_rate, self._lag)
        if self._motor.lag:
            speed = _lagged(self._motor, self.state.speed, order.speed, duration)
            speed = _clip(
                speed, self.state.speed - self._braking * duration, self.state.speed + self._braking * duration
            )
            order = Command(order.speed, order.steering, (speed - self.state.speed) / duration)
            reached = abs(speed - order.speed) < _SPEED_ROUNDING
        row = Row(self.time, *self.state, self.steering, order.acceleration)
        self.state = self._moved(order.acceleration, duration)
        if reached:  # leaves no rounding error in the speed, so that rest is exactly zero
            x, y, yaw, _ = self.state
            self.state, self._order = State(x, y, yaw, order.speed), Command(order.speed, order.steering, 0.0)
        return row

    def _moved(self, acceleration: float, duration: float) -> State:
        return _advance(self.state, acceleration, self.steering, duration, self._robot.wheelbase)


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
