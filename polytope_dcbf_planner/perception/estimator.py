"""Where the car is, and where it will be when the next command takes effect."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import YAW, Floats, Pose
from polytope_dcbf_planner.geometry.motion import compose, wrap
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.heading_wobble import HeadingWobble
from polytope_dcbf_planner.perception.learner import Learner
from polytope_dcbf_planner.perception.model_watch import Evidence
from polytope_dcbf_planner.perception.noise import NEVER_BY_CHANCE
from polytope_dcbf_planner.perception.override import OverrideDetector, Period
from polytope_dcbf_planner.perception.pose_filter import PoseFilter
from polytope_dcbf_planner.vehicle.base import INSTANT, Base, Flaws, Row
from polytope_dcbf_planner.vehicle.bicycle import Command, State
from polytope_dcbf_planner.vehicle.models.model_base import ModelBase
from polytope_dcbf_planner.vehicle.robot import Robot

_RELEARNING = 0.5  # the share of its first doubt with which the steering is learnt again
_SPEED_NOISE = 0.02  # the share of max_speed by which a speed that is found from poses may flutter
_TELLING_SPEED = 0.1  # the share of max_speed above which a turn shows the wheels' angle
_SAME_DRIVE = 2.0  # periods of acceleration by which a speed may differ from the model's
_WOBBLES = 3.0  # standard deviations of the wobble, by which the estimate may differ from the measured heading
_ODOMETRY_TURN_ERROR = 0.5  # the share of a turn by which odometry may be wrong
_LONGEST_OUTAGE = 10.0  # s; past this, the model is moved on without odometry, so that its queue stays short
_WHOLE_PERIOD = 0.99  # of control_period, since stamps are rounded
_OVERRIDE_DELAY = 2.0  # the detector's memories; an override may have begun so long before it shows
_POSE_ROUNDING = 1e-9  # m


class Estimator:
    """Runs a model of the base on the commands sent, and corrects it with odometry, which has no steering angle."""

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._robot, self._parameters = robot, parameters
        self._base: Base | None = None
        self._filter, self._wobble = PoseFilter(robot, parameters), HeadingWobble()
        self._detector = OverrideDetector(robot, parameters)
        self._learner = Learner(robot, parameters, _OVERRIDE_DELAY * self._detector.memory)
        self._measured = State(0.0, 0.0, 0.0, 0.0)  # at the last odometry
        self._turned = 0.0  # rad, by the model, between that and the one before
        self._period: Period | None = None  # so far; odometry may come more often than commands

    @property
    def state(self) -> State | None:
        return self._base.state if self._base else None

    @property
    def flaws(self) -> Flaws:
        """With the steering's as they have been learnt."""
        return self._learner.learnt.flaws

    @property
    def evidence(self) -> Evidence:
        return self._learner.learnt.evidence

    @property
    def overridden(self) -> bool:
        """Whether someone else is driving, or holding the car."""
        return self._detector.overridden

    @property
    def unresponsive(self) -> bool:
        """Whether the car stays at rest though it is told to move."""
        return self._detector.unresponsive

    def observe(
        self, stamp: float, measured: State, *, in_command: bool = True, pose_noise: float | None = None
    ) -> None:
        """Unless `in_command`, someone else may be driving the car, and its motion says nothing of the model.

        With `pose_noise`, the speed is found from the poses, whose positions have that standard deviation.
        """
        if not math.isfinite(stamp + sum(measured)):
            return
        measured = State(*map(float, measured))
        if self._base is None:
            self._base, self._measured = self._model(stamp, measured), measured
        before, interval = self._base.state, max(stamp - self._base.time, 0.0)
        rows = self._base.advance_to(stamp)
        expected = self._base.state
        if pose_noise is not None:
            measured = measured._replace(speed=self._speed_from_poses(measured, before, expected, interval, pose_noise))
        turn, self._turned = math.remainder(measured.yaw - self._measured.yaw, math.tau), expected.yaw - before.yaw
        modelled_speed = expected.speed - before.speed + self._measured.speed
        period = Period(interval, self._measured.speed, measured.speed, modelled_speed, turn, self._turned)
        # The paper's solver is given the true state, and its plant's Euler steps would pass for a wobble.
        if not self._parameters.yaw_noise and self._parameters.posing != "paper":
            self._wobble.observe(interval, turn - self._turned)
        self._period = self._period.then(period) if self._period else period
        if self._period.seconds >= _WHOLE_PERIOD * self._parameters.control_period:
            self._judge(stamp, self._period, in_command)
            self._period = None
        if self.overridden:
            self._filter.restart_pose()
            self._follow_wheels(period)
        shows_steering = in_command and not self.overridden and abs(measured.speed) > self._robot.rest_speed
        self._correct(measured, expected, self._motion(before, rows, expected), interval, shows_steering)
        self._measured = measured

    def continues_with(self, stamp: float, measured: State) -> bool:
        """Whether odometry is of the same drive as the last, and not of a car that has been put somewhere else."""
        if self._base is None or not 0 <= stamp - self._base.time < _LONGEST_OUTAGE:
            return False
        expected, robot = self._base.at(stamp).state, self._robot
        slack = _SAME_DRIVE * robot.max_acceleration * self._parameters.control_period + robot.rest_speed
        miss = math.dist(expected[:2], measured[:2]) + robot.reach * abs(wrap(expected.yaw - measured.yaw))
        stopped = not measured.speed and abs(expected.speed) > robot.rest_speed
        return miss < robot.reach / 2 and abs(expected.speed - measured.speed) < slack and not stopped

    def _judge(self, stamp: float, period: Period, in_command: bool) -> None:
        """Decide from a whole control period who is driving, and learn from it if that is the planner."""
        was_overridden, wobble = self.overridden, self._wobble.deviation
        self._detector.observe(stamp, period, wobble)
        if self.overridden:
            relearn = not was_overridden and self._learner.take_back()
        else:
            relearn = self._learner.observe(stamp, period, wobble, in_command)
        if relearn:
            self._filter.doubt_steering(_RELEARNING)

    def _correct(self, measured: State, expected: State, motion: Floats, interval: float, shows_steering: bool) -> None:
        assert self._base is not None
        given, wobble = self._parameters, self._wobble.deviation
        turned = math.remainder(measured.yaw - expected.yaw, math.tau)
        surprise = np.array([measured.x - expected.x, measured.y - expected.y, turned])
        dx, dy, turn, gain, offset = self._filter.update(motion, interval, surprise, wobble).tolist()
        if shows_steering:
            self._learner.adjust_steering(gain, offset)
        if self.flaws is not self._base.flaws:
            self._base.recalibrate(self.flaws)
        # A base that is slow to gain speed is taken to have gained it. That only lengthens the certified stop.
        lagging = measured.speed * expected.speed >= 0 and abs(measured.speed) < abs(expected.speed)
        lead = min(abs(expected.speed - measured.speed), given.speed_lead) if lagging else 0.0
        x, y = (expected.x + dx, expected.y + dy) if given.position_noise else measured[:2]
        most = math.inf if given.yaw_noise else _WOBBLES * wobble
        yaw = measured.yaw - min(max(turned - turn, -most), most)
        self._base.correct(State(x, y, yaw, measured.speed + math.copysign(lead, expected.speed)))

    def _speed_from_poses(
        self, measured: State, before: State, expected: State, interval: float, noise: float
    ) -> float:
        """Correct the model's speed by how much further the car went. The noisier the poses, the more slowly."""
        last, cos, sin = self._measured, math.cos(measured.yaw), math.sin(measured.yaw)
        run = cos * (measured.x - last.x) + sin * (measured.y - last.y)
        further = run - cos * (expected.x - before.x) - sin * (expected.y - before.y)
        doubt = NEVER_BY_CHANCE * noise + _POSE_ROUNDING
        if abs(run) <= doubt and (not expected.speed or abs(further) > 2 * doubt):  # at rest, as told or plainly held
            return 0.0
        return expected.speed + further / max(interval, noise / (_SPEED_NOISE * self._robot.max_speed), INSTANT)

    def _follow_wheels(self, period: Period) -> None:
        """Someone else has set the wheels, so their angle is what the car's turn shows."""
        robot, run = self._robot, (period.speed_before + period.speed) / 2 * period.seconds
        if self._base and robot.is_bicycle and abs(period.speed) > _TELLING_SPEED * robot.max_speed and run:
            angle = math.atan(robot.wheelbase * period.turn / run)
            self._base.steering = min(max(angle, -robot.max_steering), robot.max_steering)

    def sent(self, now: float, command: Command) -> None:
        if self._base:
            self._base.send(command, now)
            self._detector.sent(now, command)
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
            misjudged = abs(correction[YAW]) < _ODOMETRY_TURN_ERROR * abs(self._turned)
            self._base.correct(State(x, y, state.yaw if misjudged else yaw, state.speed))
            x, y, yaw = compose(correction, self._measured[:3])
            self._measured = State(x, y, self._measured.yaw if misjudged else yaw, self._measured.speed)

    def _motion(self, before: State, rows: list[Row], after: State) -> Floats:
        """Return what the model has done, as `PoseFilter.update` takes it."""
        distance = by_gain = by_offset = 0.0
        ends: list[Row | State] = [*rows[1:], after]
        for row, end in zip(rows, ends, strict=False):
            run = math.hypot(end.x - row.x, end.y - row.y)
            slope = math.copysign(run, row.speed or row.acceleration) / (
                self._robot.wheelbase * math.cos(row.steering) ** 2
            )
            distance += run
            by_gain += slope * self.flaws.command_for(row.steering)
            by_offset += slope
        return np.array([after.x - before.x, after.y - before.y, distance, by_gain, by_offset])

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
