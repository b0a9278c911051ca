"""Plans for a car that is already moving, and above all towards a goal that moves too."""

import math
from dataclasses import replace

import numpy as np

from polytope_dcbf_planner.common.arrays import Pose
from polytope_dcbf_planner.common.errors import NoPathError
from polytope_dcbf_planner.geometry.motion import along_arc, relative
from polytope_dcbf_planner.geometry.sweep import free_fraction
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.planning.manoeuvre import plan_manoeuvre
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.path import Goal, Path
from polytope_dcbf_planner.world.world import World

HASTY_SEARCH = 20_000  # poses, for a car that is moving
_NEAR_SEARCH = 1000  # poses, for a goal that is close by and moving
_WIDEST_BEARING = math.pi / 4  # of a goal that is made for on one arc; any wider, and the arc is a long detour
_LOCK = 0.9  # of max_curvature; the controller has the rest for feedback
_ARC_POSES = 9


def pursuit(robot: Robot, parameters: Parameters, world: World, state: State, stop: Pose, goal: Goal) -> Path | None:
    """Return a path to where the goal now is, or None to wait. `stop` is where the car could come to rest.

    Near the goal the car neither reverses nor loops, since the goal will be somewhere else before that is done.
    """
    if arc := _arc_to(robot, parameters, world, state[:3], goal):
        return arc
    distance = math.dist(stop[:2], goal[:2])
    is_near = distance < 2 * (1 / robot.max_curvature + robot.reach)
    robot = replace(robot, max_reverse_speed=0.0) if is_near else robot
    hasty = replace(parameters, search_limit=min(parameters.search_limit, _NEAR_SEARCH if is_near else HASTY_SEARCH))
    try:
        path = plan_manoeuvre(robot, hasty, world, stop, goal._replace(yaw=None))
    except NoPathError:
        return None
    if is_near and path.length > math.pi / 2 * distance:
        return None
    return from_the_car(state, Path([*path.poses, path.poses[-1, :2]]))


def from_the_car(state: State, path: Path) -> Path:
    return Path(np.vstack([state[:3], path.poses]))


def _arc_to(robot: Robot, parameters: Parameters, world: World, pose: Pose, goal: Goal) -> Path | None:
    """Return pure pursuit's arc, if it is gentle and clear. It changes little from one goal to the next."""
    ahead, left, _ = relative((goal.x, goal.y, 0.0), pose)
    chord, bearing = math.hypot(ahead, left), math.atan2(left, ahead)
    if abs(bearing) > _WIDEST_BEARING or 2 * abs(math.sin(bearing)) >= _LOCK * robot.max_curvature * chord:
        return None
    run, turn = chord / float(np.sinc(bearing / math.pi)), 2 * bearing
    keep = max(parameters.safety_margin + 2 * parameters.tracking_margin, parameters.preferred_clearance)
    if free_fraction(robot.body, pose, run, turn, world.obstacles, keep) < 1:
        return None
    shares = np.linspace(0, 1, _ARC_POSES).tolist()
    return Path([*(along_arc(pose, share * run, share * turn) for share in shares), goal[:2]])
