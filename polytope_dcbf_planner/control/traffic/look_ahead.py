"""Choosing how to meet the movers, by rolling out many motions for some seconds. NMPC-DCBF carries out the best."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from polytope_dcbf_planner.common.arrays import SPEED, YAW, Floats
from polytope_dcbf_planner.control.following import profile as columns
from polytope_dcbf_planner.control.following.pacing import MOST_ROOM, Segment
from polytope_dcbf_planner.control.following.progress import LAST_STEP
from polytope_dcbf_planner.control.nearby import largest_and_rest
from polytope_dcbf_planner.control.safety.certificate import Escapes
from polytope_dcbf_planner.control.traffic import rollouts
from polytope_dcbf_planner.control.traffic.boxes import AT_X, AT_Y, GO_X, GO_Y, boxes_of
from polytope_dcbf_planner.control.traffic.choice import Choice, Tactic
from polytope_dcbf_planner.control.traffic.motions import Motions, keeps_to_segment, moved_on
from polytope_dcbf_planner.control.traffic.rollouts import COST, FIRST_SPEED, LATER_SPEED, STEPS, SWITCH, Start
from polytope_dcbf_planner.control.traffic.selection import Best, Traffic, danger_along, improved
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.jit.kernels import direct
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.movers import Mover, moving_shapes

_SEARCH_PERIOD = 0.099  # s; few trackers or lidars bring news more often
_NEGLIGIBLE = 0.025  # s; a price this small leaves the car cruising
_IN_PERIL = 0.05  # s; the car may hurry only if the risk of being hit costs this much even when it waits
_ON_SEGMENT = 0.15  # body widths by which any part of the car may be off it
_NO_CLOSER = 0.95  # of its clearance, which a cramped car must keep from what stands
_LEAST_PACE = 0.25  # of the cruising speed, at which a dodge's segment is traced; a car at rest would trace none
_ESCAPES, _ESCAPE_LENGTH = 6, 0.4  # how many motions the safety check is offered, and what share of each
_UNLIKE, _SOON = 0.2, 3  # they differ by this share of the steering at first, or of the speed after so many steps

_clear_steps = direct(rollouts.clear_steps)
_boxes_of, _roll_out, _keeps_to_segment = direct(boxes_of), direct(rollouts.roll_out), direct(keeps_to_segment)


class LookAhead:
    """Remembers the last motion that it chose, since that is the likeliest to be good again."""

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._robot, self._period = robot, parameters.control_period
        self._driver = rollouts.driver_of(robot, parameters)
        self._sampler = Motions(robot, parameters, self._driver)
        self._last = self._sampler.cruising
        self._searched: Best | None = None  # what the last search found
        self._since_search = 0.0  # s
        self._motions = np.empty((self._sampler.most, rollouts.MOTION_COLUMNS))
        self._traces = np.empty((self._sampler.most, STEPS + 1, rollouts.TRACE_COLUMNS))
        self._nothing = moving_shapes([], 0.0)

    def choose(
        self,
        last: Choice,
        segment: Segment,
        start: Start,
        movers: Shapes | None,
        layers: tuple[Shapes, ...],
        clearance: float,
    ) -> Choice:
        """`clearance` is the car's from what stands."""
        driver, boxes = self._driver, _boxes_of(movers or self._nothing)
        cruising = danger_along(driver, segment.profile, start, boxes, self._sampler.cruising, self._traces[0])
        offset, threatened = self._traces.item(0, 0, rollouts.OFFSET), cruising.contact + cruising.risk >= _NEGLIGIBLE
        ending = segment.length - start.along < LAST_STEP * driver.width
        on_segment = ending or last.tactic is not Tactic.DODGE or self._is_back_on(segment, start, offset)
        unhindered = sum(cruising) < _NEGLIGIBLE
        if unhindered and on_segment:
            return self._cruising(Tactic.CRUISE, None)

        reach = driver.top_speed * driver.step * STEPS + self._robot.reach + driver.keep
        obstacles = largest_and_rest(layers, start.state.x, start.state.y, reach)
        keep = min(driver.keep, _NO_CLOSER * clearance)
        if unhindered:  # steer back; or, if that would meet what stands, leave it to the follower to fit a curve back
            if _clear_steps(driver, self._traces[0], obstacles, keep) < STEPS:
                return self._cruising(Tactic.CRUISE, None)
            return self._cruising(Tactic.DODGE, self._segment_of(self._sampler.cruising, segment, start))
        motion, escapes = self._best_motion(Traffic(segment.profile, start, boxes, obstacles, keep, on_segment), offset)
        self._last, speed = moved_on(motion, self._period, driver.step * STEPS), motion.item(FIRST_SPEED)
        if (ending and speed >= 0) or (on_segment and _keeps_to_segment(motion, driver.cruise)):
            return Choice(Tactic.GIVE_WAY if speed < driver.cruise else Tactic.CRUISE, None, speed, threatened, escapes)
        return Choice(Tactic.DODGE, self._segment_of(motion, segment, start), abs(speed), threatened, escapes)

    def warm_up(self, segment: Segment, obstacles: Shapes) -> None:
        start = Start(State(0.0, self._driver.width, 0.0, 0.0), 0.0, 0.0, 1.0, 0.0)
        in_the_way = moving_shapes([Mover(0.0, 0.0, self._driver.cruise, radius=self._driver.width)], 0.0)
        for movers in (None, in_the_way):
            self.choose(Choice(Tactic.DODGE), segment, start, movers, (obstacles, obstacles, obstacles), 0.0)
        self._segment_of(self._last, segment, start)
        _keeps_to_segment(self._last, 0.0)

    def _cruising(self, tactic: Tactic, segment: Segment | None) -> Choice:
        self._last, self._searched = self._sampler.cruising, None
        return Choice(
            tactic, segment, self._driver.cruise if segment else math.inf, False, partial(self._escapes, Best(0), 1)
        )

    def _best_motion(self, traffic: Traffic, offset: float) -> tuple[Floats, Escapes]:
        """A car that ticks fast keeps its last motion between two searches, for as long as that is no less safe."""
        self._since_search += self._period
        if self._searched and self._since_search < _SEARCH_PERIOD and self._is_as_safe(traffic, self._searched):
            return self._motions[0].copy(), lambda: self._escapes(*self._search(traffic, offset))
        self._searched, count = self._search(traffic, offset)
        self._since_search = 0.0
        return self._motions[self._searched.row], partial(self._escapes, self._searched, count)

    def _is_as_safe(self, traffic: Traffic, searched: Best) -> bool:
        """Price the last motion afresh, in the first row."""
        self._motions[:1] = self._sampler.again(self._last, traffic.start.direction)
        kept = improved(self._driver, traffic, self._motions, self._traces, 0, 1, Best())
        return kept.clear_steps >= searched.clear_steps and kept.peril <= searched.peril + _IN_PERIL

    def _search(self, traffic: Traffic, offset: float) -> tuple[Best, int]:
        """Return the best motion, and how many were tried. Hurried ones are tried only if waiting is unsafe too."""
        driver, sampler, last, direction = self._driver, self._sampler, self._last, traffic.start.direction
        best, count = Best(), 0

        def consider(motions: Floats, top_speed: float) -> None:
            nonlocal best, count
            for refining in (False, True):
                motions = sampler.near(self._motions[best.row], last, direction, top_speed) if refining else motions
                first, count = count, count + len(motions)
                self._motions[first:count] = motions
                best = improved(driver, traffic, self._motions, self._traces, first, count, best)

        consider(sampler.calm(last, offset, direction), driver.cruise)
        in_peril = min(best.peril, best.waiting_peril) > _IN_PERIL
        if in_peril and driver.top_speed > driver.cruise and _any_approaches(traffic.boxes, traffic.start.state):
            consider(sampler.hurried(last, offset, direction), driver.top_speed)
        return best, count

    def _is_back_on(self, segment: Segment, start: Start, offset: float) -> bool:
        turned = start.state.yaw - columns.pose_at(segment.profile, segment.direction, start.along)[YAW]
        return (
            abs(offset) + self._robot.reach * abs(math.remainder(turned, math.tau)) < _ON_SEGMENT * self._driver.width
        )

    def _escapes(self, best: Best, count: int) -> Iterator[Floats]:
        """Yield the speed and the steering for each coming period, of the chosen motion and then of unlike ones."""
        driver, begun = self._driver, list[tuple[float, float]]()
        steps = np.arange(1, _ESCAPE_LENGTH * driver.step * STEPS / self._period + 1) * self._period / driver.step
        for row in (best.row, *np.argsort(self._motions[:count, COST], kind="stable").tolist()):
            trace = self._traces[row]
            soon = trace[_SOON, SPEED] / driver.cruise, trace[1, rollouts.STEERED] / driver.sharpest
            if all(math.dist(soon, other) > _UNLIKE for other in begun):
                begun.append(soon)
                curvatures = trace[(steps - 1e-6).astype(int), rollouts.STEERED]
                speeds = np.interp(steps, np.arange(len(trace)), trace[:, SPEED])
                yield np.column_stack([speeds, np.arctan(curvatures * self._robot.wheelbase)])
            if len(begun) == _ESCAPES:
                return

    def _segment_of(self, motion: Floats, own: Segment, start: Start) -> Segment:
        """Return the curve that a motion traces, as a segment for NMPC-DCBF to follow in place of the car's own."""
        driver, sign = self._driver, math.copysign(1.0, motion[FIRST_SPEED])
        gear, least = start.direction * sign, _LEAST_PACE * driver.cruise
        steady, trace = motion.copy(), np.empty_like(self._traces[0])
        steady[FIRST_SPEED], steady[LATER_SPEED] = sign * max(abs(motion[FIRST_SPEED]), least), driver.cruise
        steady[SWITCH] = math.inf if sign < 0 else motion[SWITCH]  # a segment has one gear
        rolling = start.state._replace(speed=gear * max(gear * start.state.speed, least))
        _roll_out(driver, own.profile, start._replace(state=rolling), steady, trace)
        profile = np.zeros((len(trace), columns.COLUMNS))
        profile[:, : YAW + 1] = trace[:, : YAW + 1]
        profile[1:, columns.ARC_LENGTH] = np.maximum(gear * trace[:-1, rollouts.RUN], 1e-9).cumsum()
        profile[:, columns.YAW_PER_METRE] = gear * trace[:, rollouts.STEERED]
        profile[:, columns.STEERING] = np.arctan(trace[:, rollouts.STEERED] * self._robot.wheelbase)
        profile[:, columns.SPEED_LIMIT] = trace[:, rollouts.ALLOWED] if sign > 0 else -steady[FIRST_SPEED]
        profile[:, columns.ROOM] = MOST_ROOM * self._robot.wheelbase
        columns.brake_ahead(profile, driver.planned_braking)
        return Segment(profile, gear, True, own.start, profile.item(-1, columns.ARC_LENGTH))


def _any_approaches(boxes: Floats, state: State) -> bool:
    """Whether a mover comes nearer by its own motion. There is no need to run from one that has gone by."""
    return bool(((state.x - boxes[:, AT_X]) * boxes[:, GO_X] + (state.y - boxes[:, AT_Y]) * boxes[:, GO_Y] > 0).any())
