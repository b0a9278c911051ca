"""The navigator: it chooses a search, plans again when the car stops short, and knows when to give up."""

import contextlib
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from polytope_dcbf_planner.common.arrays import Pose
from polytope_dcbf_planner.common.errors import NoPathError
from polytope_dcbf_planner.geometry.distance import clearance
from polytope_dcbf_planner.geometry.motion import along_arc, relative
from polytope_dcbf_planner.geometry.shapes import at_heights, pack
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.planning.astar import plan_route
from polytope_dcbf_planner.planning.manoeuvre import plan_manoeuvre
from polytope_dcbf_planner.planning.paper_route import plan_paper_route
from polytope_dcbf_planner.planning.under_way import HASTY_SEARCH, from_the_car, pursuit
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.path import Goal, Path
from polytope_dcbf_planner.world.world import World

_JUST_WITHIN = 0.999  # of the goal's tolerances, so that rounding never puts an arrival outside them
_MOST_DOUBT = 0.25  # of the tolerance; noise takes no more than this off it
_ROUTE_ROOM = 4.0  # tracking margins that a car must have round it to set off on a route


class Decision(NamedTuple):
    """What the car is to do next."""

    status: str  # driving, arrived, no_path or stuck
    message: str
    path: Path | None = None  # the path to follow, while driving
    milliseconds: float = 0.0


class Navigator:
    """Plans for one goal at a time, and remembers where the car has failed on the way to it."""

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._robot, self._parameters = robot, parameters
        self._goal = Goal(0.0, 0.0)
        self.via: tuple[Goal, ...] = ()  # still to be passed on the way to it
        self._stops: list[Pose] = []  # where the car has needed a new plan, since it last broke new ground
        self._shortest = math.inf  # the shortest plan for this goal so far

    def retune(self, parameters: Parameters, robot: Robot | None = None) -> None:
        self._parameters, self._robot = parameters, robot or self._robot

    def limit_steering(self, lock: float) -> None:
        """Plan for wheels that have been found to turn only so far."""
        self._robot = replace(self._robot, max_steering=lock)

    def aim_at(self, goals: Sequence[Goal]) -> None:
        """Go on with the same errand, now by way of these poses and to the last of them."""
        self.via, self._goal = tuple(goals[:-1]), goals[-1]

    def warm_up(self) -> None:
        """Load or compile every search, so that no goal waits for that."""
        size = self._robot.reach + 1 / self._robot.max_curvature
        world, goal = World(pack(circles=[[0.0, 3 * size, size / 10]])), Goal(size, 0.0, 0.0)
        self._a_route_may_serve(world, (0.0, 0.0, 0.0))
        plan_route(world, (0.0, 0.0, 0.0), goal, size / 10, size / 10)
        plan_manoeuvre(self._robot, Parameters.create(self._robot), world, (0.0, 0.0, 0.0), goal)
        pursuit(self._robot, self._parameters, world, State(0.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0), goal)

    def begin(self, goal: Goal, world: World, pose: Pose, via: Sequence[Goal] | None = None) -> Decision:
        """Take a new goal, and perhaps poses to pass on the way to it."""
        self.aim_at([*(self.via if via is None else via), goal])
        self._stops, self._shortest = [], math.inf
        return _timed(lambda: self._arrived(pose) or self._plan(world, pose, ""))

    def resume(self, world: World, pose: Pose, cause: str) -> Decision:
        """Decide what follows, now that the car has come to rest at its path's end or, for `cause`, short of it."""
        cause = cause or "the path ended outside the goal's tolerance"
        return _timed(lambda: self._arrived(pose) or self._given_up(pose, cause) or self._plan(world, pose, cause))

    def divert(self, world: World, state: State, steering: float) -> Decision | None:
        """Plan again for a car that drives on towards an obstacle. With no way, return None: it will stop and ask.

        The plan begins where the car could stop on its present arc, so that it can be joined at speed.
        """
        given, started = self._parameters, time.perf_counter()
        if not given.recovery or given.global_planner == "astar":
            return None
        hasty = replace(given, search_limit=min(given.search_limit, HASTY_SEARCH))
        try:
            path = from_the_car(state, self._manoeuvre(hasty, world, self._stopping_pose(state, steering)))
        except NoPathError:
            return None
        message = f"new plan of {path.length:.3g} m, in place of one that the car could not follow"
        return Decision("driving", message, path, 1000 * (time.perf_counter() - started))

    def pursue(self, world: World, state: State, steering: float) -> Decision | None:
        """Plan towards a goal that is moving, whatever its heading. Return None if it is better to wait for it."""
        started = time.perf_counter()
        path = pursuit(self._robot, self._parameters, world, state, self._stopping_pose(state, steering), self._goal)
        if path is None:
            return None
        self._stops, self._shortest = [], math.inf
        return Decision("driving", "following a goal that moves", path, 1000 * (time.perf_counter() - started))

    def _stopping_pose(self, state: State, steering: float) -> Pose:
        robot = self._robot
        run = state.speed * (abs(state.speed) / (2 * robot.max_acceleration) + self._parameters.control_period)
        return along_arc(state[:3], run, run * math.tan(steering) / robot.wheelbase if robot.is_bicycle else 0.0)

    def _arrived(self, pose: Pose) -> Decision | None:
        given = self._parameters
        doubt = min(given.position_noise, _MOST_DOUBT * given.position_tolerance)
        tolerances = _JUST_WITHIN * given.position_tolerance - doubt, _JUST_WITHIN * given.yaw_tolerance
        if self.via or not self._goal.reached_by(pose, *tolerances):
            return None
        return Decision("arrived", f"at rest {math.dist(pose[:2], self._goal[:2]):.3f} m from the goal")

    def _given_up(self, pose: Pose, cause: str) -> Decision | None:
        if not self._parameters.recovery:
            return Decision("stuck", f"{cause}, and recovery is off")
        self._stops.append(pose)
        here = self._stops_near(pose)
        if here > self._parameters.max_replans:
            return Decision("stuck", f"{cause}; {here - 1} new plans from here did not help")
        return None

    def _stops_near(self, pose: Pose) -> int:
        return sum(math.dist(stop[:2], pose[:2]) < 2 * self._robot.reach for stop in self._stops)

    def _plan(self, world: World, pose: Pose, cause: str) -> Decision:
        try:
            path = self._find(world, pose, first=not cause)
        except NoPathError as refusal:
            del self._stops[-1:]  # no new plan was tried from here
            return Decision("no_path", f"{cause}, and {refusal}" if cause else str(refusal))
        if path.length < self._shortest - self._robot.reach:
            self._shortest, self._stops = path.length, []
        return Decision("driving", f"new plan of {path.length:.3g} m" + (f": {cause}" if cause else ""), path)

    def _find(self, world: World, pose: Pose, first: bool) -> Path:
        given, goal = self._parameters, self._goal
        if not np.isfinite([*pose, goal.x, goal.y, goal.yaw or 0.0]).all():
            raise NoPathError("the goal or the car's pose is not finite")
        if world.extent is not None:
            edge = shapely.Polygon(world.extent)
            for name, point, slack in (("goal", goal, given.position_tolerance), ("car", pose, 0.0)):
                if edge.distance(shapely.Point(point[:2])) > slack + self._robot.reach:
                    raise NoPathError(f"the {name} is off the map")
        if given.global_planner == "astar":
            return self._through(pose, lambda start, end: self._route(world, start, end))
        if given.global_planner == "auto" and first and not self.via and self._a_route_may_serve(world, pose):
            with contextlib.suppress(NoPathError):
                route = self._route(world, pose, goal)
                dx, dy = route.poses[1, :2] - pose[:2]
                if math.cos(math.atan2(dy, dx) - pose[2]) > 0:
                    return route
        return self._manoeuvre(given, world, pose, max(self._stops_near(pose) - 1, 0))

    def _manoeuvre(self, given: Parameters, world: World, pose: Pose, caution: int = 0) -> Path:
        return self._through(pose, lambda start, end: plan_manoeuvre(self._robot, given, world, start, end, caution))

    def _through(self, pose: Pose, plan: Callable[[Pose, Goal], Path]) -> Path:
        """Plan to each pose on the way, and to the goal, each from where the last plan ends."""
        poses = plan(pose, (*self.via, self._goal)[0]).poses
        for end in (*self.via, self._goal)[1:]:
            poses = np.vstack([poses, plan(tuple(poses[-1].tolist()), end).poses[1:]])
        return Path(poses)

    def _route(self, world: World, pose: Pose, goal: Goal) -> Path:
        in_the_way = World(at_heights(world.obstacles, [part.z for part in self._robot.prisms]), world.extent)
        plan = plan_paper_route if self._parameters.posing == "paper" else plan_route
        return plan(in_the_way, pose, goal, self._parameters.grid_margin, self._parameters.grid_resolution)

    def _a_route_may_serve(self, world: World, pose: Pose) -> bool:
        """A route needs a car with room to start, that can back out of a stall and reach full lock in good time."""
        robot, given = self._robot, self._parameters
        room = given.safety_margin + _ROUTE_ROOM * given.tracking_margin
        roomy = clearance(robot.body, pose, world.obstacles, room) >= room
        ahead, left, _ = relative((self._goal.x, self._goal.y, 0.0), pose)
        outside_turning_circle = 2 * abs(left) <= robot.max_curvature * (ahead**2 + left**2)
        nimble = robot.max_steering / robot.max_steering_rate <= given.barrier_horizon * given.time_step
        is_plain = self._goal.yaw is None and not given.preferred_clearance  # A* can meet neither wish
        return is_plain and robot.max_reverse_speed > 0 and roomy and outside_turning_circle and nimble


def _timed(decide: Callable[[], Decision]) -> Decision:
    started = time.perf_counter()
    return decide()._replace(milliseconds=1000 * (time.perf_counter() - started))
