"""The simulated robot: a base that obeys commands within its limits, integrated exactly."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.arrays import Pose
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.parameters.plant import PlantParameters
from polytope_dcbf_planner.vehicle.bicycle import LAG_SUBSTEPS, Command, State, advance, turn_wheels
from polytope_dcbf_planner.vehicle.robot import Robot

_INSTANT = 1e-7  # s; events closer together than this are simultaneous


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


class Plant:
    """Reaches each commanded speed over one control period, and brakes with its wheels held when commands stop."""

    def __init__(self, robot: Robot, flaws: PlantParameters, parameters: Parameters, start: Pose) -> None:
        self.time, self.state, self.steering = 0.0, State(*start, 0.0), 0.0
        self._robot, self._flaws, self._period = robot, flaws, parameters.control_period
        self._patience = max(parameters.command_timeout, parameters.control_period)
        self._noise = np.random.default_rng(flaws.seed)
        self._in_flight: deque[tuple[float, Command]] = deque()
        self._order = Command(0.0, 0.0, 0.0)
        self._expiry = math.inf

    def send(self, command: Command) -> None:
        """Queue a command, sent now. Like a real base, the plant reads only its speed and steering."""
        if math.isfinite(command.speed + command.steering):
            self._in_flight.append((self.time + self._flaws.command_delay, command))

    def advance_to(self, time: float) -> list[Row]:
        """Drive on until `time`, and return a row for each stretch of constant inputs."""
        rows = []
        while self.time < time - _INSTANT:
            self._take_orders()
            end = min(self._next_event(), time)
            end = time if end > time - _INSTANT else end
            rows.append(self._hold(end - self.time))
            self.time = end
        return rows

    def row(self) -> Row:
        """Return the present state as a final row."""
        return Row(self.time, *self.state, self.steering, 0.0)

    def odometry(self) -> State:
        dx, dy = self._noise.normal(0.0, self._flaws.position_noise, 2).tolist()
        return self.state._replace(x=self.state.x + dx, y=self.state.y + dy)

    @property
    def resting(self) -> bool:
        """Whether the car stands still, and no command on its way will move it."""
        orders = [self._order, *(command for _, command in self._in_flight)]
        return self.state.speed == 0 and not any(order.speed for order in orders)

    def _take_orders(self) -> None:
        robot, speed = self._robot, self.state.speed
        while self._in_flight and self._in_flight[0][0] <= self.time + _INSTANT:
            _, command = self._in_flight.popleft()
            target = _clip(command.speed, -robot.max_reverse_speed, robot.max_speed)
            acceleration = _clip((target - speed) / self._period, -robot.max_acceleration, robot.max_acceleration)
            self._order = Command(target, _clip(command.steering, -robot.max_steering, robot.max_steering), acceleration)
            self._expiry = self.time + self._patience
        if self.time >= self._expiry - _INSTANT:
            self._order = Command(0.0, self.steering, -math.copysign(robot.max_acceleration, speed) if speed else 0.0)
            self._expiry = math.inf

    def _next_event(self) -> float:
        events = [self._expiry, self.time + max(self._time_to_speed(), 2 * _INSTANT)]
        if self._in_flight:
            events.append(self._in_flight[0][0])
        if self._flaws.steering_lag > 0 and self._expiry < math.inf:
            substep, began = self._period / LAG_SUBSTEPS, self._expiry - self._patience
            events.append(began + substep * (math.floor((self.time - began + _INSTANT) / substep) + 1))
        return min(events)

    def _time_to_speed(self) -> float:
        order = self._order
        return (order.speed - self.state.speed) / order.acceleration if order.acceleration else math.inf

    def _hold(self, duration: float) -> Row:
        robot, order, reached = self._robot, self._order, self._time_to_speed() <= duration + _INSTANT
        self.steering = turn_wheels(
            self.steering, order.steering, duration, robot.max_steering_rate, self._flaws.steering_lag
        )
        row = Row(self.time, *self.state, self.steering, order.acceleration)
        self.state = advance(self.state, order.acceleration, self.steering, duration, robot.wheelbase)
        if reached:  # leaves no rounding error in the speed, so that rest is exactly zero
            self.state, self._order = self.state._replace(speed=order.speed), order._replace(acceleration=0.0)
        return row


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
