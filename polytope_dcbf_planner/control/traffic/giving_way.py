"""Giving way in a single lane: the car leaves its path for a bay, and comes back when the mover has gone by."""

import enum
import math
from concurrent.futures import Executor, Future
from dataclasses import replace

from polytope_dcbf_planner.common.errors import NoPathError
from polytope_dcbf_planner.control.following.follower import Follower
from polytope_dcbf_planner.control.following.pacing import EFFORT
from polytope_dcbf_planner.control.nearby import gathered
from polytope_dcbf_planner.control.traffic.bays import (
    Lane,
    Meeting,
    Oncoming,
    goes_its_own_way,
    in_lane,
    lane_of,
    meeting_with,
)
from polytope_dcbf_planner.control.traffic.boxes import boxes_of
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.planning.manoeuvre import plan_manoeuvre
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.path import Goal, Path
from polytope_dcbf_planner.world.world import World

_LOOK_PERIOD = 0.29  # s
_SIGHT_TIME, _SIGHT_REACHES = 8.0, 8.0  # the lane is looked at for so many s of cruising and so many reaches, each way
_COMING = 0.15  # of the cruising speed; a mover that closes more slowly counts as standing
_STRAYING_TIME = 0.5  # s of a mover's stray that the gap beside it allows for, as the safety check will
_RECEDING_TIME = 2.0  # s for which a mover must back away, for the car to take it that it has been given way to
_SEARCH_LIMIT = 4000  # poses
_PARKED_YAW = 0.1  # rad within which the car stands parallel to the lane


class Stage(enum.Enum):
    """Of giving way. Each value is the cause that the status gives."""

    NONE = ""
    HOLDING = "waiting short of a bay, for something that comes the other way to pull in"
    PULLING_IN = "giving way in a bay to something that comes the other way"


class GivingWay:
    """Keeps track of one oncoming mover. While the car gives way, `follower` leads it in place of its own."""

    def __init__(self, robot: Robot, parameters: Parameters, worker: Executor) -> None:
        self._worker, self.stage = worker, Stage.NONE
        self.follower: Follower | None = None
        self.retune(robot, parameters)
        self._search: Future[Path] | None = None
        self._other: Oncoming | None = None
        self._hold_at = math.inf  # an arc length on the car's own reference path
        self._looked_at = self._came_at = -math.inf  # s; when the other last came nearer
        self._held_at = -math.inf  # s; when it was last not backing away

    def retune(self, robot: Robot, parameters: Parameters) -> None:
        self._robot, self._cruise = robot, min(parameters.reference_speed, parameters.speed_limit, robot.max_speed)
        self._gap = parameters.safety_margin + 2 * parameters.tracking_margin + _STRAYING_TIME * parameters.mover_stray
        self._parameters = replace(
            parameters,
            position_tolerance=self._gap / 2 + parameters.position_noise,
            yaw_tolerance=_PARKED_YAW,
            search_limit=min(parameters.search_limit, _SEARCH_LIMIT),
        )
        if self.follower:
            self.follower.retune(robot, self._parameters)

    def top_speed(self, arc_length: float) -> float:
        """Return the speed from which a car that is holding back stops in time."""
        if self.stage is not Stage.HOLDING:
            return math.inf
        return math.sqrt(EFFORT * self._robot.max_acceleration * max(self._hold_at - arc_length, 0.0))

    def update(
        self, now: float, own: Follower, state: State, movers: Shapes | None, standing: tuple[Shapes, ...]
    ) -> bool:
        """Look at the lane now and then. Return whether the car is now to leave its own path, or to rejoin it."""
        before = self.follower
        if (movers or self._other) and not 0 <= now - self._looked_at < _LOOK_PERIOD:
            self._look(now, own, state, movers, standing)
        self._collect()
        return self.follower is not before

    def _look(
        self, now: float, own: Follower, state: State, movers: Shapes | None, standing: tuple[Shapes, ...]
    ) -> None:
        lane = self._lane(own, state)
        self._other = self._find_other(now, lane, movers, standing) if lane and movers else None
        self._looked_at = now
        if lane is None or self._other is None or not self._is_in_the_way(now, self._other):
            self.end(own)
        elif self.stage is not Stage.PULLING_IN:
            obstacles = gathered(standing, state.x, state.y, 2 * self._sight)
            coming = self._other if self._came_at == now else self._other._replace(closing=0.0)
            meeting = meeting_with(coming, lane, self._robot, obstacles, self._gap, self._cruise, self._parameters.side)
            self._act_on(meeting or Meeting(), own.progress.arc_length, state, obstacles)

    def end(self, own: Follower) -> None:
        if self.follower:
            own.rejoin()
        self.stage, self.follower, self._search = Stage.NONE, None, None

    @property
    def _sight(self) -> float:
        return _SIGHT_TIME * self._cruise + _SIGHT_REACHES * self._robot.reach

    def _lane(self, own: Follower, state: State) -> Lane | None:
        """Return the lane, with its places counted from where the car is, even in a bay."""
        if (place := own.place_on_path) is None or self._parameters.max_dodge == 0:
            return None
        if (lane := lane_of(*place, self._robot, self._sight)) is None or self.follower is None:
            return lane
        nearest = ((lane.poses[:, :2] - state[:2]) ** 2).sum(axis=1).argmin()
        return lane._replace(places=lane.places - lane.places[nearest])

    def _find_other(self, now: float, lane: Lane, movers: Shapes, standing: tuple[Shapes, ...]) -> Oncoming | None:
        """Return the nearest that is coming down the lane, or else the one that was."""
        seen, least, last = in_lane(lane, boxes_of(movers)), _COMING * self._cruise, self._other
        # Past the lane's end nothing is known of its course, so a mover there may only seem to be in it.
        ahead = [each for each in seen if each.half_length < each.place < lane.places[-1] + each.half_length]
        found = [each for each in ahead if each.closing > max(least, each.crossing) and self._is_in_lane(each)]
        found = [each for each in found if self._keeps_to(lane, each, standing)]
        if last:
            again = min(seen, key=lambda each: math.dist(each.point, last.point))
            may_have_moved = last.half_length + 2 * abs(last.closing) * _LOOK_PERIOD + self._robot.half_width
            found += (
                [again] if math.dist(again.point, last.point) < may_have_moved and not self._has_passed(again) else []
            )
        other = min(found, key=lambda each: each.place, default=None)
        self._came_at = now if other and other.closing > least else self._came_at
        self._held_at = now if other and other.closing > -least else self._held_at
        return other

    def _is_in_lane(self, other: Oncoming) -> bool:
        return abs(other.offset) < self._beside(other)

    def _keeps_to(self, lane: Lane, other: Oncoming, standing: tuple[Shapes, ...]) -> bool:
        return not goes_its_own_way(other, lane, gathered(standing, *other.point, self._sight), self._beside(other))

    def _beside(self, other: Oncoming) -> float:
        return other.half_width + self._robot.half_width + self._gap

    def _has_passed(self, other: Oncoming) -> bool:
        return other.place + other.half_length < -self._robot.reach

    def _is_in_the_way(self, now: float, other: Oncoming) -> bool:
        """Not once it has backed away, has stood for `patience`, or stands off the lane."""
        if now - self._held_at > _RECEDING_TIME or now - self._came_at > self._parameters.patience:
            return False
        return self._came_at == now or self._is_in_lane(other)

    def _act_on(self, meeting: Meeting, arc_length: float, state: State, obstacles: Shapes) -> None:
        self._hold_at = arc_length + meeting.hold_at
        self.stage = Stage.HOLDING if meeting.hold_at < math.inf else Stage.NONE
        if meeting.bay:
            self.stage = Stage.PULLING_IN
            self._search = self._worker.submit(self._path_to, meeting.bay.goal, state, obstacles)

    def _path_to(self, bay: Goal, state: State, obstacles: Shapes) -> Path:
        return plan_manoeuvre(self._robot, self._parameters, World(obstacles), state[:3], bay)

    def _collect(self) -> None:
        if self._search is None or not self._search.done():
            return
        search, self._search = self._search, None
        try:
            path = search.result()
        except NoPathError:
            self.stage = Stage.NONE
        else:
            self.follower = Follower(self._robot, self._parameters, self._worker)
            self.follower.follow(path)
