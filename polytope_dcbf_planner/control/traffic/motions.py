"""The motions that the look-ahead tries: a fixed menu, variations on a good one, and some at random."""

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats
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
)
from polytope_dcbf_planner.jit.kernels import direct, leaf_kernel
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.robot import Robot

_WAITS = (0.75, 0.5, 0.3, 0.15, 0.0)  # shares of the cruising speed
_SOON, _LATER, _NEVER = 0.25, 0.5, 2.0  # horizons, after which the second phase begins
_LANES = (-1.0, -0.3, -0.12, 0.0, 0.12, 0.3, 1.0)  # shares of the widest, from the car's own
_WIDEST_LANE = 12  # body widths
_AT_RANDOM, _VARIED = 60, 36  # motions drawn afresh in a round, and variations on one motion
_DRAWN = (-1, -0.4, 0.1, -1, -0.2, 0), (1, 1.8, 1.3, 1, 2.5, 0)  # bounds of each column, as shares of its spread
_VARIATION = 0.5  # the most of its spread by which a column is varied, as a standard deviation
_BATCHES = 64  # of random motions, drawn once and used in turn
_CRAWL = 0.1  # of the cruising speed; any slower is standing

# Prices in s that keep the car from dithering.
_LANE_CHANGE = 0.06  # for a body width, and by the square root for more
_SPEED_CHANGE, _STOPPING = 0.075, 0.25  # for a cruising speed; for coming to rest
_BACKING = 0.375  # for each unit of reverse_cost


class Motions:
    """Each method returns a row for each motion, within the limits, with the price of changing to it as its cost."""

    def __init__(self, robot: Robot, parameters: Parameters, driver: Driver) -> None:
        self._driver, cruise, horizon = driver, driver.cruise, driver.step * STEPS
        widest, backing = min(parameters.max_dodge, _WIDEST_LANE * driver.width), min(robot.max_reverse_speed, cruise)
        self._limits = parameters.max_dodge, backing, _BACKING * parameters.reverse_cost
        self.cruising = np.array([0, cruise, _SOON * horizon, 0, cruise, 0], float)
        waits = [
            (0, share * cruise, when * horizon, 0, cruise, 0) for share in _WAITS for when in (_SOON, _LATER, _NEVER)
        ]
        self._waits = np.array([self.cruising, *waits])
        self._aside, self._hurried = (
            np.array(
                [
                    (lane * widest, speed, _SOON * horizon, lane * widest, later, 0)
                    for lane in _LANES
                    for speed, later in speeds
                ]
            )
            for speeds in (
                [(cruise, cruise), (cruise / 2, cruise), (-backing, cruise)],
                [(driver.top_speed, cruise), (driver.top_speed, driver.top_speed)],
            )
        )
        dice, spreads = np.random.default_rng(0), np.array([widest, cruise, horizon / 2, widest, cruise, 0.0])
        drawn = dice.uniform(*_DRAWN, (_BATCHES, _AT_RANDOM, MOTION_COLUMNS))
        drawn[..., [FIRST_LANE, LATER_LANE]] *= np.abs(
            drawn[..., [FIRST_LANE, LATER_LANE]]
        )  # near lanes fit more often
        sizes = _VARIATION * dice.random((_BATCHES, _VARIED, 1)) ** 2
        self._drawn, self._variations = (
            drawn * spreads,
            spreads * sizes * dice.normal(size=(_BATCHES, _VARIED, MOTION_COLUMNS)),
        )
        self._batch = 0
        self.most = 2 + len(self._waits) + len(self._aside) + len(self._hurried) + 2 * _AT_RANDOM + 4 * _VARIED

    def calm(self, last: Floats, offset: float, direction: float) -> Floats:
        """Return the last choice, the waits on the segment, and others. None is faster than cruising."""
        fresh = np.concatenate([self._aside, self._drawn[self._next_batch()]]) + _lanes(offset)
        motions = np.concatenate([last[None], self._waits, last + self._variations[self._batch], fresh])
        return self._finished(motions, last, direction, self._driver.cruise)

    def hurried(self, last: Floats, offset: float, direction: float) -> Floats:
        """Return motions that may use the top speed."""
        fresh = np.concatenate([self._hurried, self._drawn[self._next_batch()]]) + _lanes(offset)
        motions = np.concatenate([last[None], last + self._variations[self._batch], fresh])
        return self._finished(motions, last, direction, self._driver.top_speed)

    def again(self, last: Floats, direction: float) -> Floats:
        return self._finished(np.array([last]), last, direction, self._driver.top_speed)

    def near(self, best: Floats, last: Floats, direction: float, top_speed: float) -> Floats:
        return self._finished(best + self._variations[self._next_batch()], last, direction, top_speed)

    def _next_batch(self) -> int:
        self._batch = (self._batch + 1) % _BATCHES
        return self._batch

    def _finished(self, motions: Floats, last: Floats, direction: float, top_speed: float) -> Floats:
        widest, backing, backing_price = self._limits
        limit_and_price(
            self._driver, motions, last, widest, (-backing if direction > 0 else 0.0, top_speed), backing_price
        )
        return motions


def moved_on(motion: Floats, seconds: float, horizon: float) -> Floats:
    """Return the same motion from a later moment. Once its first phase is over, the second takes its place."""
    motion = motion.copy()
    motion[SWITCH] -= seconds
    if motion[SWITCH] <= 0:
        motion[FIRST_LANE], motion[FIRST_SPEED], motion[SWITCH] = (
            motion[LATER_LANE],
            motion[LATER_SPEED],
            _LATER * horizon,
        )
    return motion


@leaf_kernel
def keeps_to_segment(motion: Floats, cruise: float) -> bool:
    return (
        motion[FIRST_LANE] == motion[LATER_LANE] == 0
        and 0 <= motion[FIRST_SPEED] <= cruise
        and motion[LATER_SPEED] >= 0
    )


def _lanes(offset: float) -> tuple[float, ...]:
    return offset, 0.0, 0.0, offset, 0.0, 0.0


@direct
@leaf_kernel
def limit_and_price(
    driver: Driver, motions: Floats, last: Floats, widest: float, speeds: tuple[float, float], backing_price: float
) -> None:
    for motion in motions:
        for lane, speed in ((FIRST_LANE, FIRST_SPEED), (LATER_LANE, LATER_SPEED)):
            motion[lane] = min(max(motion[lane], -widest), widest)
            motion[speed] = min(max(motion[speed], speeds[0]), speeds[1])
            if abs(motion[speed]) <= _CRAWL * driver.cruise:
                motion[speed] = 0.0
        motion[SWITCH] = max(motion[SWITCH], driver.step)
        motion[COST] = _LANE_CHANGE * (abs(motion[FIRST_LANE] - last[FIRST_LANE]) / driver.width) ** 0.5
        motion[COST] += _SPEED_CHANGE * abs(motion[FIRST_SPEED] - last[FIRST_SPEED]) / driver.cruise
        if min(motion[FIRST_SPEED], motion[LATER_SPEED]) < 0:
            motion[COST] += backing_price
        if last[FIRST_SPEED] > 0 and motion[FIRST_SPEED] == 0:
            motion[COST] += _STOPPING
