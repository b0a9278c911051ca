"""Choosing how to meet the movers, and giving that choice to NMPC-DCBF as its reference."""

import math
from collections.abc import Iterator

import numpy as np

from polytope_dcbf_planner.common.arrays import SPEED, YAW, Floats, X, Y
from polytope_dcbf_planner.control.following import profile as profile_columns
from polytope_dcbf_planner.control.following.pacing import DODGING_EFFORT, EFFORT, MOST_ROOM, Segment
from polytope_dcbf_planner.control.traffic import rollouts
from polytope_dcbf_planner.control.traffic.boxes import boxes_of
from polytope_dcbf_planner.control.traffic.choice import Choice, Tactic
from polytope_dcbf_planner.control.traffic.pricing import price_motions
from polytope_dcbf_planner.control.traffic.rollouts import (
    COST,
    FIRST_LANE,
    FIRST_SPEED,
    LATER_LANE,
    LATER_SPEED,
    MOTION_COLUMNS,
    STEPS,
    SWITCH,
    Driver,
    Start,
)
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.jit.kernels import direct
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.movers import moving_shapes

_SPEEDS = (1.0, 0.75, 0.5, 0.3, 0.15, 0.0)  # shares of the cruising speed
_LANES = (-1.0, -0.3, -0.12, 0.0, 0.12, 0.3, 1.0)  # shares of the widest, from the car's own
_AT_RANDOM, _VARIED = 90, 45  # motions drawn afresh; variations on the last choice, and again on the best
_NEGLIGIBLE = 0.05  # s; a danger this small leaves the car on its way
_CRAWL = 0.1  # of the cruising speed; any slower is standing
_ON_THE_WAY = 0.15  # body widths
_MOST_CHECKS = 150  # of motions against what stands
_ESCAPE = 0.4  # the share of a motion that the safety check is offered
_ESCAPES = 6  # motions that the safety check is offered
_WIDEST_LANE = 12  # body widths
_LANE_CHANGE, _SPEED_CHANGE, _STOPPING, _BACKING = 0.12, 0.15, 0.5, 1.5  # s; prices that keep the car from dithering

_price_motions, _clear_steps, _boxes_of = direct(price_motions), direct(rollouts.clear_steps), direct(boxes_of)
_roll_out = direct(rollouts.roll_out)


class LookAhead:
    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._robot, self._parameters = robot, parameters
        driver = self._driver = _driver_of(robot, parameters)
        self._horizon, cruise = driver.step * STEPS, driver.cruise
        self._widest = min(parameters.max_dodge, _WIDEST_LANE * driver.width)
        self._backing = min(robot.max_reverse_speed, cruise)
        self._spreads = np.array([self._widest, cruise, self._horizon / 2, self._widest, cruise, 0.0])
        soon, later, never = (share * self._horizon for share in (0.25, 0.5, 2.0))
        waits = [(0, share * cruise, time, 0, cruise, 0) for share in _SPEEDS[1:] for time in (soon, later, never)]
        self._on_way = np.array(
            [(0, cruise, soon, 0, cruise, 0), *waits, (0, driver.top_speed, later, 0, cruise, 0)], float
        )
        speeds = (driver.top_speed, cruise, cruise / 2, -self._backing)
        lanes = [lane * self._widest for lane in _LANES]
        self._aside = np.array([(lane, speed, soon, lane, cruise, 0) for lane in lanes for speed in speeds], float)
        self._last, self._dice = self._on_way[0].copy(), np.random.default_rng(0)  # so that a drive repeats
        count = 1 + len(self._on_way) + len(self._aside) + _AT_RANDOM + 2 * _VARIED
        self._traces = np.empty((count, STEPS + 1, rollouts.TRACE_COLUMNS))
        self._ranked: list[int] = []  # the chosen motion, and then the next best
        self._nothing = moving_shapes([], 0.0)

    def choose(
        self,
        last: Choice,
        segment: Segment,
        start: Start,
        movers: Shapes | None,
        layers: tuple[Shapes, ...],
        gap: float,
    ) -> Choice:
        """`gap` is the car's from what stands."""
        driver, boxes = self._driver, _boxes_of(movers or self._nothing)
        threatened = (
            _price_motions(driver, segment.profile, start, boxes, self._on_way[:1].copy(), self._traces) >= _NEGLIGIBLE
        )
        offset = self._traces.item(0, 0, rollouts.OFFSET)
        turned = math.remainder(
            start.state.yaw - profile_columns.pose_at(segment.profile, segment.direction, start.along)[2], math.tau
        )
        on_the_way = (
            abs(offset) + self._robot.reach * abs(turned) < _ON_THE_WAY * driver.width
            or last.tactic is not Tactic.DODGE
        )
        if on_the_way and not threatened:
            self._last, self._ranked = self._on_way[0].copy(), [0]
            return Choice(Tactic.CRUISE, escapes=self._escapes)
        keep = min(driver.keep, 0.95 * gap)
        motions = self._priced_for_change(self._first_round(offset, segment.direction))
        _price_motions(driver, segment.profile, start, boxes, motions, self._traces)
        best = self._best_clear(motions, on_the_way, layers, keep)
        refined = self._priced_for_change(self._within_limits(self._varied(motions[best]), segment.direction))
        _price_motions(driver, segment.profile, start, boxes, refined, self._traces[len(motions) :])
        motions = np.vstack([motions, refined])
        best = self._best_clear(motions, on_the_way, layers, keep, best)
        self._last, speed = motions[best].copy(), motions.item(best, FIRST_SPEED)
        self._last[SWITCH] -= self._parameters.control_period
        if on_the_way and _keeps_to_way(motions[best], driver.cruise):
            return Choice(
                Tactic.GIVE_WAY if speed < driver.cruise else Tactic.CRUISE, None, speed, threatened, self._escapes
            )
        return Choice(Tactic.DODGE, self._segment(segment, start, motions[best]), abs(speed), threatened, self._escapes)

    def _escapes(self) -> Iterator[Floats]:
        """Yield the speed and the steering for each coming period, of the last choice and then of unlike ones."""
        period, begun = self._parameters.control_period, list[tuple[float, float]]()
        times = np.arange(1, _ESCAPE * self._horizon / period + 1) * period / self._driver.step
        for row in self._ranked:
            trace = self._traces[row]
            soon = trace[3, SPEED] / self._driver.cruise, trace[1, rollouts.STEERED] / self._driver.sharpest
            if all(math.dist(soon, other) > 0.2 for other in begun):
                begun.append(soon)
                curvatures = trace[(times - 1e-6).astype(int), rollouts.STEERED]
                speeds = np.interp(times, np.arange(len(trace)), trace[:, SPEED])
                yield np.column_stack([speeds, np.arctan(curvatures * self._robot.wheelbase)])
            if len(begun) == _ESCAPES:
                return

    def warm_up(self, segment: Segment, obstacles: Shapes) -> None:
        start = Start(State(0.0, 0.0, 0.0, 0.0), 0.0, 0.0, 1.0, 0.0)
        self.choose(Choice(Tactic.CRUISE), segment, start, None, (), 0.0)
        self._segment(segment, start, self._last)
        _clear_steps(self._driver, self._traces[0], obstacles, 0.0)

    def _first_round(self, offset: float, direction: float) -> Floats:
        """Return the last choice, the menus, variations on the last choice, and some at random."""
        if (last := self._last)[SWITCH] <= 0:
            last[:COST] = *last[LATER_LANE:COST], self._horizon / 2, *last[LATER_LANE:COST]
        drawn = self._dice.uniform((-1, -0.4, 0.1, -1, -0.2, 0), (1, 1.8, 1.3, 1, 2.5, 0), (_AT_RANDOM, MOTION_COLUMNS))
        drawn[:, [FIRST_LANE, LATER_LANE]] *= np.abs(
            drawn[:, [FIRST_LANE, LATER_LANE]]
        )  # most lanes that fit are near ones
        fresh = np.vstack([self._aside, drawn * self._spreads]) + np.array([offset, 0, 0, offset, 0, 0])
        return np.vstack([last, self._on_way, self._within_limits(np.vstack([self._varied(last), fresh]), direction)])

    def _varied(self, motion: Floats) -> Floats:
        sizes = 0.5 * self._dice.random((_VARIED, 1)) ** 2
        return motion + self._spreads * self._dice.normal(size=(_VARIED, MOTION_COLUMNS)) * sizes

    def _within_limits(self, motions: Floats, direction: float) -> Floats:
        driver, most = self._driver, self._parameters.max_dodge
        lanes, speeds = motions[:, FIRST_LANE::LATER_LANE][:, :2], motions[:, FIRST_SPEED::LATER_LANE]
        lanes.clip(-most, most, out=lanes)
        speeds.clip(-self._backing * (direction > 0), driver.top_speed, out=speeds)
        speeds *= np.abs(speeds) > _CRAWL * driver.cruise
        motions[:, SWITCH] = np.maximum(motions[:, SWITCH], driver.step)
        return motions

    def _priced_for_change(self, motions: Floats) -> Floats:
        driver, changes = self._driver, np.abs(motions - self._last)
        motions[:, COST] = (
            _LANE_CHANGE * np.sqrt(changes[:, FIRST_LANE] / driver.width)
            + _SPEED_CHANGE * changes[:, FIRST_SPEED] / driver.cruise
        )
        motions[:, COST] += _BACKING * (np.minimum(motions[:, FIRST_SPEED], motions[:, LATER_SPEED]) < 0)
        motions[:, COST] += _STOPPING * (self._last[FIRST_SPEED] > 0) * (motions[:, FIRST_SPEED] == 0)
        return motions

    def _best_clear(
        self, motions: Floats, on_the_way: bool, layers: tuple[Shapes, ...], keep: float, known: int = -1
    ) -> int:
        """Return the cheapest motion that misses all that stands; or else the one that gets furthest first."""
        order, furthest = np.argsort(motions[:, COST], kind="stable").tolist(), (-1, 0)
        for place, best in enumerate(order):
            menu = on_the_way and best <= len(self._on_way) and _keeps_to_way(motions[best], self._driver.cruise)
            if place >= _MOST_CHECKS and not (menu or best == known):
                continue
            steps = STEPS
            for obstacles in () if menu or best == known else layers:
                steps = min(steps, _clear_steps(self._driver, self._traces[best], obstacles, keep))
            furthest = max(furthest, (steps, place), key=lambda each: each[0])
            if steps == STEPS:
                break
        self._ranked = order[furthest[1] : furthest[1] + _MOST_CHECKS]
        return self._ranked[0]

    def _segment(self, own: Segment, start: Start, motion: Floats) -> Segment:
        """Return the line of a motion's first phase, on for as long as the car takes to stop."""
        driver, gear = self._driver, start.direction * math.copysign(1.0, motion[FIRST_SPEED])
        least = math.copysign(
            max(abs(motion[FIRST_SPEED]), driver.cruise / 4), motion[FIRST_SPEED]
        )  # a car at rest has no line
        state = start.state._replace(speed=gear * max(gear * start.state.speed, driver.cruise / 4))
        steady = np.array([motion[FIRST_LANE], least, motion[SWITCH], motion[LATER_LANE], driver.cruise, 0.0])
        steady[SWITCH] = math.inf if least < 0 else steady[SWITCH]
        trace = np.empty_like(self._traces[0])
        _roll_out(driver, own.profile, start._replace(state=state), steady, trace)
        runs = np.maximum(gear * trace[:-1, rollouts.RUN], 1e-9)
        profile = np.zeros((len(trace), profile_columns.COLUMNS))
        profile[1:, profile_columns.ARC_LENGTH] = np.cumsum(runs)
        profile[:, [X, Y, YAW]] = trace[:, :3]
        profile[:, profile_columns.YAW_PER_METRE] = gear * trace[:, rollouts.STEERED]
        profile[:, profile_columns.STEERING] = np.arctan(trace[:, rollouts.STEERED] * self._robot.wheelbase)
        profile[:, profile_columns.SPEED_LIMIT] = trace[:, rollouts.ALLOWED] if least > 0 else -least
        profile[:, profile_columns.ROOM] = MOST_ROOM * self._robot.wheelbase
        profile_columns.brake_ahead(profile, driver.planned_braking)
        return Segment(profile, gear, True, own.start, profile.item(-1, profile_columns.ARC_LENGTH))


def _keeps_to_way(motion: Floats, cruise: float) -> bool:
    lane, speed, _, later_lane, later_speed, _ = motion.tolist()
    return lane == later_lane == 0 and 0 <= speed <= cruise and later_speed >= 0


def _driver_of(robot: Robot, parameters: Parameters) -> Driver:
    limit, period = min(robot.max_speed, parameters.speed_limit), parameters.control_period
    cruise = min(parameters.reference_speed, limit)
    return Driver(
        robot.body,
        width=2 * robot.half_width,
        step=max(4.0, 2.0 + 1.5 * cruise / robot.max_acceleration) / STEPS,
        cruise=cruise,
        top_speed=max(min(parameters.dodge_speed, limit), cruise),
        acceleration=DODGING_EFFORT * robot.max_acceleration,
        planned_braking=EFFORT * robot.max_acceleration,
        reaction=max(parameters.command_timeout, period) + period / 2 + parameters.speed_lag,
        grip=DODGING_EFFORT * robot.max_lateral_acceleration,
        sharpest=0.95 * robot.max_curvature,
        curvature_rate=min(EFFORT * robot.max_steering_rate / robot.wheelbase, 1e6),
        margin=parameters.safety_margin + parameters.tracking_margin,
        keep=parameters.safety_margin + 2 * parameters.tracking_margin,
    )
