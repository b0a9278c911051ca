"""The gate between the solver and the wheels: nothing leaves it that the safety check has not certified."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from polytope_dcbf_planner.arrays import Floats
from polytope_dcbf_planner.compiled import direct
from polytope_dcbf_planner.control.safety.check import (
    Response,
    after_period,
    growth,
    is_safe,
    response_of,
    slower,
    stopping_distance,
)
from polytope_dcbf_planner.control.safety.commands import Limits, Steering, nearest_command, steering_for, wheels_for
from polytope_dcbf_planner.control.safety.evasion import stop_meets, way_misses
from polytope_dcbf_planner.geometry.distance import clearance
from polytope_dcbf_planner.geometry.motion import along_arc
from polytope_dcbf_planner.geometry.moving import later
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.base import Base, Flaws
from polytope_dcbf_planner.vehicle.bicycle import Command, State
from polytope_dcbf_planner.vehicle.motor import command_for, reached
from polytope_dcbf_planner.vehicle.robot import Robot

_NO_CLOSER = 0.99  # the share of its clearance that a body inside the margin must keep; the rest is for rounding
_LEAST_GAP = 1e-6  # wheelbases; kept even with no margin
_BRAKING_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)  # from the proposed speed to the stop's

WaysOut = Callable[[], Iterable[Floats]]  # each is a speed and a steering angle for some coming periods

_clearance, _is_safe, _after_period, _later = direct(clearance), direct(is_safe), direct(after_period), direct(later)
_stop_meets, _way_misses = direct(stop_meets), direct(way_misses)
_slower, _stopping_distance = direct(slower), direct(stopping_distance)
_wheels_for, _steering_for = direct(wheels_for), direct(steering_for)
_command_for, _reached = direct(command_for), direct(reached)


class Guard:
    def __init__(self, robot: Robot, parameters: Parameters, twist: bool) -> None:
        self._robot, self._twist, self._keep = robot, twist, 0.0
        self.learn(Flaws.of(parameters))
        self.movers: Shapes | None = None  # as they will be when the next command takes effect
        self.ways_out: WaysOut = tuple  # for a car that cannot stop where it is, because a mover is coming
        self._escape: list[Command] = []  # certified, to be sent before the stop begins
        self._shortfall = 0.0  # m/s of speed that the dead band has lately withheld
        self.retune(parameters)

    def retune(self, parameters: Parameters, braking: float = 1.0) -> None:
        """`braking` is the share of the modelled braking that the car has shown."""
        stretch = max(1 / braking, self._robot.max_acceleration / parameters.coast_deceleration)
        self._base = response_of(self._robot, parameters, self._twist)._replace(stretch=stretch)
        self._running_on = self._base._replace(runs_on=True)
        self._cramped = self._base._replace(heading_error=0.0, steering_error=0.0)
        self._margin = max(parameters.safety_margin, _LEAST_GAP * self._robot.wheelbase)
        robot, lag, period = self._robot, parameters.steering_lag, parameters.control_period
        self._limits = Limits(
            self._base.motor,
            robot.max_speed,
            robot.max_reverse_speed,
            self._base.creep,
            grip=robot.max_lateral_acceleration * robot.wheelbase,
            swing=robot.max_steering_rate * period,
            overshoot=1 / (1 - math.exp(-period / lag)) if lag else 1.0,
        )

    def learn(self, flaws: Flaws) -> None:
        """Take the latest estimates of the steering's gain and offset."""
        self._steering = Steering(self._robot.max_steering, flaws.steering_gain, flaws.steering_offset)

    def warm_up_stop(self) -> None:
        """Load the kernels that only a stop needs."""
        self.stop(1.0, 0.0)

    def warm_up(self, movers: Shapes) -> None:
        """Load the kernels that only an escape needs."""
        state = State(0.0, 0.0, 0.0, 0.0)
        _after_period(self._base, state, 0.0, 0.0, 0.0)
        _stop_meets(self._base, _later(movers, 0.0), state, 0.0)
        _way_misses(self._base, movers, state, 0.0, np.zeros((1, 2)))

    def look(self, layers: tuple[Shapes, ...], state: State, enough: float) -> float:
        """Return the body's clearance, up to `enough`, and set the gap that commands from this state must keep.

        That is the margin. Inside it, the gap only ever grows, unless the world or the estimate jumps.
        """
        gap = max(enough, 2 * self._margin)
        for obstacles in layers:
            gap = _clearance(self._base.body, state[:3], obstacles, gap)
        if self._keep == self._margin <= gap:
            return gap
        held = self._keep if gap >= self._keep else 0.0
        self._keep = max(min(max(held, _NO_CLOSER * gap), self._margin), _LEAST_GAP * self._base.wheelbase)
        return gap

    def follow(self, layers: tuple[Shapes, ...], base: Base, inputs: Floats) -> tuple[Command | None, bool]:
        """Certify a solver's first inputs."""
        acceleration, steering = inputs.tolist()
        speed = base.state.speed + acceleration * self._base.period
        return self.certify(layers, base.state, base.steering, speed, steering)

    def certify(
        self, layers: tuple[Shapes, ...], state: State, wheels: float, speed: float, steering: float
    ) -> tuple[Command | None, bool]:
        """Return the proposal within the limits, or another that is safe, or None; and whether it was slowed."""
        for share in _BRAKING_SHARES:
            command = self._within_limits(state, wheels, speed, steering, share, share == 0)
            if not self._clear_of(layers, state, wheels, command):
                continue
            if not self.movers or self._is_safe(self._base, self.movers, self._margin, state, wheels, command):
                self._escape = []
                return command, share > 0
            if share == 0 and (first := self._get_away(layers, state, wheels, command)):
                return first, False
        return self._evade(layers, state, wheels), True

    def fall_back(self, layers: tuple[Shapes, ...], base: Base | None, last: Command | None) -> Command:
        """Return the next command of what was last certified: any escape, and then the stop."""
        if base and self._escape and self._clear_of(layers, base.state, base.steering, self._escape[0]):
            return self._escape.pop(0)
        return self.brake(base, last)

    def _within_limits(
        self, state: State, wheels: float, speed: float, steering: float, braking: float = 0.0, to_be_sent: bool = False
    ) -> Command:
        """`braking` is the share of the way to the stop's speed."""
        speed, steering, acceleration, self._shortfall = nearest_command(
            self._limits, self._steering, (state.speed, wheels), (speed, steering), braking, self._shortfall, to_be_sent
        )
        return Command(speed, steering, acceleration)

    def _get_away(self, layers: tuple[Shapes, ...], state: State, wheels: float, proposal: Command) -> Command | None:
        """A car in a mover's way cannot stop there. Certify a few commands more, and the stop after those."""
        for rank, way in enumerate(self.ways_out()):
            own = self._within_limits(state, wheels, *way[0].tolist())
            for first in (own,) if rank else (proposal, own):
                if (escape := self._escape_after(first, way[1:].tolist(), layers, state, wheels)) is not None:
                    self._escape = escape
                    return first
        return None

    def _evade(self, layers: tuple[Shapes, ...], state: State, wheels: float) -> Command | None:
        """If the stop itself would drive into a mover, that has broken its bound: take the best way out, if any."""
        base, movers = self._base, self.movers
        if not movers or self._escape or not _stop_meets(base, movers, state, wheels):
            return None
        for way in self.ways_out():
            command = self._within_limits(state, wheels, *way[0].tolist())
            if self._clear_of(layers, state, wheels, command) and _way_misses(base, movers, state, wheels, way):
                return command
        return None

    def _escape_after(
        self, command: Command, way: list[list[float]], layers: tuple[Shapes, ...], state: State, wheels: float
    ) -> list[Command] | None:
        """Return as much of a way as must follow a command, for the stop to be safe from the movers; or None."""
        assert self.movers is not None
        base, escape, travelled, eager, sharpest = self._base, list[Command](), 0.0, 0.0, 0.0
        for count, (speed, steering) in enumerate(way):
            movers, keep = (
                _later(self.movers, count * base.period),
                self._margin + eager + growth(base, travelled, sharpest),
            )
            if not (
                self._is_safe(self._running_on, movers, keep, state, wheels, command)
                and self._clear_of(layers, state, wheels, command)
            ):
                break
            if self._is_safe(base, movers, keep, state, wheels, command):
                return escape
            before = abs(state.speed)
            state, wheels = _after_period(
                base, state, wheels, command.speed, _wheels_for(self._steering, command.steering)
            )
            travelled += max(before, abs(state.speed)) * base.period
            eager += 0.0 if base.motor.lag else max(abs(state.speed) - before, 0.0) * base.period / 2
            sharpest = max(sharpest, abs(math.tan(wheels)) / base.wheelbase)
            escape.append(command := self._within_limits(state, wheels, speed, steering))
        return None

    def _is_safe(
        self, base: Response, obstacles: Shapes, keep: float, state: State, wheels: float, command: Command
    ) -> bool:
        return _is_safe(
            base, obstacles, keep, state, wheels, command.speed, _wheels_for(self._steering, command.steering)
        )

    def _clear_of(self, layers: tuple[Shapes, ...], state: State, wheels: float, command: Command) -> bool:
        # Inside the margin the stated errors are already uncovered, and a growing gap would only hold the car there.
        base = self._base if self._keep >= self._margin else self._cramped
        angle = _wheels_for(self._steering, command.steering)
        for obstacles in layers:  # noqa: SIM110 (a generator would cost as much as the check)
            if not _is_safe(base, obstacles, self._keep, state, wheels, command.speed, angle):
                return False
        return True

    def brake(self, base: Base | None, last: Command | None) -> Command:
        """The stop's ramp goes on from the last command, unless the base has already slowed by itself."""
        self._escape = []
        predicted, wheels = (base.state.speed, base.steering) if base else (0.0, 0.0)
        commanded = last.speed if last and not self._base.motor.lag else predicted
        return self.stop(math.copysign(min(abs(commanded), abs(predicted)), commanded), wheels)

    def stop(self, speed: float, wheels: float) -> Command:
        """Return the next command of the stop that was certified with the last command."""
        base = self._base
        sent = _slower(base.motor, base.creep, speed)
        if base.motor.lag:
            rolling = abs(speed) > base.creep + base.motor.rest_speed / 2
            sent = math.copysign(max(abs(_command_for(base.motor, speed, sent)), base.creep), speed) if rolling else 0.0
        steering = 0.0 if self._twist and not sent else _steering_for(self._steering, wheels)
        return Command(sent, steering, (_reached(base.motor, speed, sent) - speed) / base.period)

    def stopping_distance(self, speed: float) -> float:
        return _stopping_distance(self._base, speed)

    def stop_poses(self, state: State, command: Command) -> Floats:
        """Return poses along a command and the stop after it, for display."""
        base = self._base
        speed = state.speed + command.acceleration * base.period
        run = (state.speed + speed) / 2 * base.period + _stopping_distance(base, speed)
        curvature = math.tan(_wheels_for(self._steering, command.steering)) / base.wheelbase
        return np.array([along_arc(state[:3], run * i / 4, run * i / 4 * curvature) for i in range(5)])
