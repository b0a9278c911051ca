"""Where the car is, and where it will be when the next command takes effect."""

import math

from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.base import Base
from polytope_dcbf_planner.vehicle.bicycle import Command, State
from polytope_dcbf_planner.vehicle.models.model_base import ModelBase
from polytope_dcbf_planner.vehicle.robot import Robot

_FILTER_TIME = 1.5  # s over which position noise is averaged
_JUMP = 6.0  # standard deviations; a larger surprise is a jump in localization, not noise
_LONGEST_OUTAGE = 10.0  # s; past this, the model is moved on without odometry, so that its queue stays short


class Estimator:
    """Runs a model of the base on the commands sent, and corrects it with odometry. Steering is never measured."""

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._robot, self._parameters = robot, parameters
        self._base: Base | None = None
        self._readings = 0

    @property
    def state(self) -> State | None:
        return self._base.state if self._base else None

    def observe(self, stamp: float, measured: State) -> None:
        if not math.isfinite(stamp + sum(measured)):
            return
        measured = State(*map(float, measured))
        if self._base is None:
            self._base = self._model(stamp, measured)
        interval, noise = stamp - self._base.time, self._parameters.position_noise
        self._base.advance_to(stamp)
        expected = self._base.state
        dx, dy = measured.x - expected.x, measured.y - expected.y
        self._readings = self._readings + 1 if math.hypot(dx, dy) < _JUMP * noise else 1
        doubt = 1 - min(max(1 / self._readings, interval / _FILTER_TIME), 1.0)
        # A base that is slow to gain speed is taken to have gained it. That only lengthens the certified stop.
        lagging = measured.speed * expected.speed >= 0 and abs(measured.speed) < abs(expected.speed)
        lead = min(abs(expected.speed - measured.speed), self._parameters.speed_lead) if lagging else 0.0
        speed = measured.speed + math.copysign(lead, expected.speed)
        self._base.correct(State(measured.x - doubt * dx, measured.y - doubt * dy, measured.yaw, speed))

    def sent(self, now: float, command: Command) -> None:
        if self._base:
            self._base.send(command, now)
            if now - self._base.time > _LONGEST_OUTAGE:
                self._base.advance_to(now - _LONGEST_OUTAGE / 2)

    def predict(self, now: float) -> Base | None:
        """Return the base as a command sent now will find it."""
        return self._base.at(now + self._parameters.command_delay) if self._base else None

    def _model(self, stamp: float, state: State) -> Base:
        given = self._parameters
        base = (Base if self._robot.is_bicycle else ModelBase)(
            self._robot,
            state,
            period=given.control_period,
            delay=given.command_delay,
            lag=given.steering_lag,
            timeout=given.command_timeout,
        )
        base.time = stamp
        return base
