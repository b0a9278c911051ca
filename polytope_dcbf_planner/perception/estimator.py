"""Where the car is, and where it will be when the next command takes effect."""

import math

import numpy as np

from polytope_dcbf_planner.arrays import Floats, Pose
from polytope_dcbf_planner.geometry.motion import compose
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.heading_wobble import HeadingWobble
from polytope_dcbf_planner.perception.model_watch import ModelWatch
from polytope_dcbf_planner.perception.pose_filter import PoseFilter
from polytope_dcbf_planner.vehicle.base import Base, Flaws, Row
from polytope_dcbf_planner.vehicle.bicycle import Command, State
from polytope_dcbf_planner.vehicle.models.model_base import ModelBase
from polytope_dcbf_planner.vehicle.robot import Robot

_GAINS, _MOST_OFFSET = (0.7, 1.3), 0.15  # how far the estimates may go from where they begin
_WOBBLES = 3.0  # standard deviations of the wobble, by which the estimate may differ from the measured heading
_ODOMETRY_TURN_ERROR = 0.5  # the share of a turn by which odometry may be wrong
_LONGEST_OUTAGE = 10.0  # s; past this, the model is moved on without odometry, so that its queue stays short


class Estimator:
    """Runs a model of the base on the commands sent, and corrects it with odometry, which has no steering angle."""

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._robot, self._parameters = robot, parameters
        self._base: Base | None = None
        self._filter, self.watch = PoseFilter(robot, parameters), ModelWatch(robot, parameters)
        self._measured, self._turned = State(0.0, 0.0, 0.0, 0.0), 0.0  # at the last odometry, and since the one before
        self._wobble = HeadingWobble()
        self.flaws = Flaws.of(parameters)  # with the steering's as they have been learnt

    @property
    def state(self) -> State | None:
        return self._base.state if self._base else None

    def observe(self, stamp: float, measured: State, *, in_command: bool = True) -> None:
        """Unless `in_command`, someone else may be driving the car, and its motion says nothing of the model."""
        if not math.isfinite(stamp + sum(measured)):
            return
        given, measured = self._parameters, State(*map(float, measured))
        if self._base is None:
            self._base, self._measured = self._model(stamp, measured), measured
        before, interval = self._base.state, max(stamp - self._base.time, 0.0)
        rows = self._base.advance_to(stamp)
        expected = self._base.state
        turned = math.remainder(measured.yaw - expected.yaw, math.tau)
        surprise = np.array([measured.x - expected.x, measured.y - expected.y, turned])
        turns = expected.yaw - before.yaw, math.remainder(measured.yaw - self._measured.yaw, math.tau)
        if not given.yaw_noise:
            self._wobble.observe(interval, turns[1] - turns[0])
        wobble = self._wobble.deviation
        change = self._filter.update(self._motion(before, rows, expected), interval, surprise, wobble)
        dx, dy, turn, gain, offset = change.tolist()
        if in_command:
            self._learn(gain, offset)
        if in_command and given.watch_model and self._robot.is_bicycle:
            self.watch.observe(
                interval,
                (self._measured.speed, expected.speed - before.speed + self._measured.speed, measured.speed),
                turns,
            )
        # A base that is slow to gain speed is taken to have gained it. That only lengthens the certified stop.
        lagging = measured.speed * expected.speed >= 0 and abs(measured.speed) < abs(expected.speed)
        lead = min(abs(expected.speed - measured.speed), given.speed_lead) if lagging else 0.0
        x, y = (expected.x + dx, expected.y + dy) if given.position_noise else measured[:2]
        most = math.inf if given.yaw_noise else _WOBBLES * wobble
        yaw = measured.yaw - min(max(turned - turn, -most), most)
        self._base.correct(State(x, y, yaw, measured.speed + math.copysign(lead, expected.speed)))
        self._measured, self._turned = measured, turns[0]

    def sent(self, now: float, command: Command) -> None:
        if self._base:
            self._base.send(command, now)
            if now - self._base.time > _LONGEST_OUTAGE:
                self._base.advance_to(now - _LONGEST_OUTAGE / 2)

    def predict(self, now: float) -> Base | None:
        """Return the base as a command sent now will find it."""
        return self.at(now + self._parameters.command_delay)

    def at(self, time: float) -> Base | None:
        return self._base.at(time) if self._base else None

    def relocalize(self, correction: Pose) -> None:
        """Move the estimate at once, as all that was sensed moves: the filter would take seconds to follow.

        A turn that the car's own could explain is left to the filter, since it shows how the car really steers.
        """
        if self._base is not None:
            state = self._base.state
            x, y, yaw = compose(correction, state[:3])
            misjudged = abs(correction[2]) < _ODOMETRY_TURN_ERROR * abs(self._turned)
            self._base.correct(State(x, y, state.yaw if misjudged else yaw, state.speed))

    def _motion(self, before: State, rows: list[Row], after: State) -> Floats:
        distance = by_gain = by_offset = 0.0
        for row, (x, y) in zip(rows, [*(row[1:3] for row in rows[1:]), after[:2]], strict=False):
            run = math.hypot(x - row.x, y - row.y)
            slope = math.copysign(run, row.speed or row.acceleration) / (
                self._robot.wheelbase * math.cos(row.steering) ** 2
            )
            commanded = (row.steering - self.flaws.steering_offset) / self.flaws.steering_gain
            distance, by_gain, by_offset = distance + run, by_gain + slope * commanded, by_offset + slope
        return np.array([after.x - before.x, after.y - before.y, distance, by_gain, by_offset])

    def _learn(self, gain: float, offset: float) -> None:
        if self._base is None or abs(gain) + abs(offset) < 1e-9:
            return
        old, given = self.flaws, self._parameters
        gain = min(max(old.steering_gain + gain, _GAINS[0] * given.steering_gain), _GAINS[1] * given.steering_gain)
        offset = min(max(old.steering_offset + offset - given.steering_offset, -_MOST_OFFSET), _MOST_OFFSET)
        self.flaws = old._replace(steering_gain=gain, steering_offset=given.steering_offset + offset)
        self._base.recalibrate(self.flaws)

    def _model(self, stamp: float, state: State) -> Base:
        given = self._parameters
        base = (Base if self._robot.is_bicycle else ModelBase)(
            self._robot,
            state,
            period=given.control_period,
            delay=given.command_delay,
            lag=given.steering_lag,
            timeout=given.command_timeout,
            flaws=self.flaws,
            coasting=given.coast_deceleration,
        )
        base.time = stamp
        return base
