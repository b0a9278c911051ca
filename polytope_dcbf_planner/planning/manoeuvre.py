"""Planning a manoeuvre: a path of arcs that the car can drive exactly, with the exact body clear all along."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats, Ints, Pose
from polytope_dcbf_planner.common.errors import NoPathError
from polytope_dcbf_planner.geometry.distance import clearance
from polytope_dcbf_planner.geometry.motion import along_arc, compose
from polytope_dcbf_planner.geometry.shapes import Shapes, at_heights
from polytope_dcbf_planner.geometry.sweep import free_fraction
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.planning.costs import NO_CLOSER, Car, best_shot
from polytope_dcbf_planner.planning.flood import flood
from polytope_dcbf_planner.planning.grid import cell_at, grid_over
from polytope_dcbf_planner.planning.polish import polish
from polytope_dcbf_planner.planning.search import Heuristic, find_arcs
from polytope_dcbf_planner.planning.shots import WORDS_SHAPE
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.path import Goal, Path
from polytope_dcbf_planner.world.world import World

# Each attempt: the share of full lock, the tracking margins kept, and the share of the search limit.
# The first leaves the controller steering and room in hand; the second uses nearly all there is.
_ATTEMPTS = ((0.97, 2.0, 0.4), (0.995, 1.2, 0.6))
_GOAL_HEADINGS = 24  # tried where any will do
_GOAL_SHIFT = 0.7  # the share of the tolerances by which a tight goal may be moved
_SHIFT_PRICE = 2.5  # cusps that must be saved by aiming beside the goal
_NEAR_ENOUGH = 0.5  # the share of the tolerances within which a way may end, sooner than shuffle on
_POSE_SPACING = 0.25  # wheelbases
_CAUTIOUS_LOCK = 0.95  # of the lock, for each time that the car has failed here
_HAIR = 1e-4  # wheelbases that are kept even with no margins
_STEP, _BODY_STEP = 0.75, 1.5  # a move is this share of the turning radius, or of so many reaches if that is less
_LEAST_TURNING = 0.1  # steps that a turn to full lock costs, however quick the wheels are
_NARROW, _ROOMY = 0.04, 0.15  # reaches of room beyond the margins; the car must slow with less
_AMPLE = 3.0, 1e-3  # tracking margins and wheelbases; a goal with this much room is not moved
_GOAL_SAMPLES = 4000  # poses tried within the tolerance of a tight goal
_AS_ROOMY = 0.1  # of the best one's room, which a goal pose may lack and still be aimed for
_FLOOD_ROOM = 1.5  # half widths; the flood prices a cell that has less clearance
_FLOOD_CELL = 0.1  # reaches; the least cell, so that a long, thin body does not need a huge grid
_SURE = 0.99  # of its margin, by which the flood's disc is grown without closing a way that the search could take


def plan_manoeuvre(
    robot: Robot, parameters: Parameters, world: World, start: Pose, goal: Goal, caution: int = 0
) -> Path:
    """Each step of `caution` has the first attempt leave more room and steering, where the car has failed before."""
    if clearance(robot.body, start, world.obstacles, robot.wheelbase) <= 0:
        raise NoPathError("the body touches an obstacle where it stands")
    goals = _goal_poses(robot, parameters, world.obstacles, goal)
    heuristic = _heuristic(robot, parameters, world, start, goals, goal.yaw is None)
    expansions, (lock, margins, share), last_resort = 0, *_ATTEMPTS
    careful, no_arc = (lock * _CAUTIOUS_LOCK**caution, margins * (1 + caution), share), np.empty((0, 2))
    way_out = _way_out(_car(robot, parameters, world.obstacles, [start], *careful[:2]), start) if caution else no_arc
    for (lock, margins, share), first in ((careful, way_out), (last_resort, no_arc)):
        x, y, yaw = _path(robot, start, first).poses[-1].tolist()
        car = _car(robot, parameters, world.obstacles, [(x, y, yaw), *map(tuple, goals.tolist())], lock, margins)
        priced = np.column_stack([goals, _SHIFT_PRICE * car.cusp_cost * (goals[:, :2] != goals[0, :2]).any(axis=1)])
        arcs, used = find_arcs(car, heuristic, (x, y, yaw), priced, int(share * parameters.search_limit))
        if arcs is not None:
            arcs = np.vstack([first, polish(car, (x, y, yaw), arcs, goal.yaw is None)])
            return _ended_early(_path(robot, start, arcs), goal, parameters)
        expansions += used
    gears = "" if robot.max_reverse_speed else " without reversing"
    raise NoPathError(f"no manoeuvre reaches the goal{gears} ({expansions} poses searched; see search_limit)")


def direct_manoeuvre(robot: Robot, parameters: Parameters, obstacles: Shapes, start: Pose, goal: Pose) -> Path | None:
    """Return a free shot to the goal, if there is one. It takes microseconds, as nothing is searched."""
    car, words = _car(robot, parameters, obstacles, [start], *_ATTEMPTS[0][:2]), np.empty(WORDS_SHAPE)
    _, row = best_shot(car, start, goal, car.curvature, ((0.0, 0.0), (0.0, 0.0)), math.inf, words)
    return _path(robot, start, words[row]) if row >= 0 else None


def _car(robot: Robot, parameters: Parameters, obstacles: Shapes, ends: list[Pose], lock: float, margins: float) -> Car:
    cruise = min(parameters.reference_speed, robot.max_speed)
    keep = parameters.safety_margin + margins * parameters.tracking_margin + _HAIR * robot.wheelbase
    step = _STEP * min(1 / robot.max_curvature, _BODY_STEP * robot.reach + robot.half_width)
    # The ground lost while the car slows for a cusp, or for its wheels to turn from straight to full lock.
    stopping = min(cruise**2 / robot.max_acceleration, 4 * step) + step
    turning = min(0.5 * cruise * robot.max_steering / robot.max_steering_rate, 2 * step) + _LEAST_TURNING * step
    return Car(
        robot.body,
        obstacles,
        curvature=lock * robot.max_curvature,
        step=step,
        keep=keep,
        floor=NO_CLOSER * min(clearance(robot.body, end, obstacles, robot.reach) for end in ends),
        narrow=keep + _NARROW * robot.reach,
        roomy=keep + _ROOMY * robot.reach,
        reverse_cost=parameters.reverse_cost if robot.max_reverse_speed else math.inf,
        cusp_cost=stopping,
        steering_cost=turning / robot.max_curvature,
        preferred=parameters.preferred_clearance,
    )


def _way_out(car: Car, start: Pose) -> Floats:
    """Return an arc on which a cramped car gains room, or none. A plan keeps only the room that it begins with."""

    def gap_after(run: float, curvature: float) -> float:
        return clearance(car.body, along_arc(start, run, run * curvature), car.obstacles, car.roomy)

    runs = [gear * car.step / 2 for gear in (1.0, -1.0) if gear > 0 or car.reverse_cost < math.inf]
    arcs = [(run, side * car.curvature) for run in runs for side in (0.0, 1.0, -1.0)] * (car.floor < car.keep)
    growing = [
        (run, curvature)
        for run, curvature in arcs
        if gap_after(run / 4, curvature) > (gap_after(0.0, 0.0) + car.keep) / 2
        and free_fraction(car.body, start, run, run * curvature, car.obstacles, car.floor) >= 1
        and gap_after(run, curvature) >= car.keep
    ]
    return np.array([max(growing, key=lambda arc: gap_after(*arc))] if growing else np.empty((0, 2)))


def _goal_poses(robot: Robot, parameters: Parameters, obstacles: Shapes, goal: Goal) -> Floats:
    """Return the poses to aim for: the goal itself and those just beside it, or else the roomiest within tolerance."""
    ample = parameters.safety_margin + _AMPLE[0] * parameters.tracking_margin + _AMPLE[1] * robot.wheelbase
    yaws = [goal.yaw] if goal.yaw is not None else np.linspace(0, math.tau, _GOAL_HEADINGS, endpoint=False)
    poses = np.array([(goal.x, goal.y, yaw) for yaw in yaws], float)
    if goal.yaw is not None:  # sideways is the way that costs a car most
        aside = _GOAL_SHIFT * parameters.position_tolerance
        poses = np.array([compose((goal.x, goal.y, goal.yaw), (0.0, side * aside, 0.0)) for side in (0, 1, -1)])
    gaps = np.array([clearance(robot.body, (x, y, yaw), obstacles, ample) for x, y, yaw in poses.tolist()])
    if gaps.max() < ample:
        dice = np.random.default_rng(0).random((_GOAL_SAMPLES, 3))
        radius, bearing = _GOAL_SHIFT * parameters.position_tolerance * dice[:, 0], math.tau * dice[:, 1]
        twist = (2 * dice[:, 2] - 1) * (math.pi if goal.yaw is None else _GOAL_SHIFT * parameters.yaw_tolerance)
        twist[::2] *= 1.0 if goal.yaw is None else dice[::2, 0] ** 2
        shifts = np.column_stack([radius * np.cos(bearing), radius * np.sin(bearing), twist])
        poses = poses[0] + np.vstack([np.zeros(3), shifts[np.argsort(radius)]])
        gaps = np.array([clearance(robot.body, (x, y, yaw), obstacles, ample) for x, y, yaw in poses.tolist()])
    if gaps.max() <= 0:
        raise NoPathError("the body would overlap an obstacle at the goal")
    if gaps.max() <= parameters.safety_margin:
        raise NoPathError(f"the body would be within safety_margin ({parameters.safety_margin:.3g} m) at the goal")
    return poses[gaps >= gaps.max() - _AS_ROOMY * (gaps.max() - parameters.safety_margin)][:_GOAL_HEADINGS]


def _heuristic(
    robot: Robot, parameters: Parameters, world: World, start: Pose, goals: Floats, any_heading: bool
) -> Heuristic:
    (*centre, radius), turning_room = robot.core, 2 / robot.max_curvature + 2 * robot.reach
    core = (centre[0], centre[1], 0.0)
    points = np.array([compose((x, y, yaw), core)[:2] for x, y, yaw in [start, *goals.tolist()]])
    roomy = _FLOOD_ROOM * robot.half_width + max(parameters.safety_margin, parameters.preferred_clearance)
    in_its_way = World(at_heights(world.obstacles, robot.heights_over(*robot.core)), world.extent)
    grid = grid_over(in_its_way, points, max(robot.half_width / 2, _FLOOD_CELL * robot.reach), turning_room, roomy)
    cells: Ints = np.array([cell_at(grid, x, y) for x, y in points.tolist()])
    radius += _SURE * clearance(robot.body, start, world.obstacles, parameters.safety_margin)
    to_goal = flood(grid, cells[1:], cells[:1], radius, roomy, 2 * turning_room)
    if to_goal[cells[0]] == math.inf:
        raise NoPathError("every way to the goal is closed, or narrower than the body")
    to_start = flood(grid, cells[:1], cells[1:], radius, roomy, 2 * turning_room)
    return Heuristic(grid, (to_goal, to_start), core, any_heading)


def _path(robot: Robot, start: Pose, arcs: Floats) -> Path:
    poses = [start]
    for length, curvature in arcs.tolist():
        first, count = poses[-1], math.ceil(abs(length) / min(_POSE_SPACING * robot.wheelbase, 1 / robot.max_curvature))
        poses += [along_arc(first, length * i / count, length * i / count * curvature) for i in range(1, count + 1)]
    return Path(np.array(poses))


def _ended_early(path: Path, goal: Goal, parameters: Parameters) -> Path:
    """End a way that passes well within the goal's tolerance before its last cusp, where it comes nearest."""
    chords = np.diff(path.poses[:, :2], axis=0)
    last_cusp = np.flatnonzero((chords[:-1] * chords[1:]).sum(axis=1) < 0).max(initial=-1) + 1
    tolerances = _NEAR_ENOUGH * parameters.position_tolerance, _NEAR_ENOUGH * parameters.yaw_tolerance
    ends = [i for i in range(1, last_cusp + 1) if goal.reached_by(tuple(path.poses[i]), *tolerances)]
    return Path(path.poses[: 1 + min(ends, key=lambda i: math.dist(path.poses[i, :2], goal[:2]))]) if ends else path
