"""Reading a path: where it goes, in which gear, and how fast. Its headings are evidence, and its jitter is noise."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from polytope_dcbf_planner.common.arrays import CURVATURE, LENGTH, Floats, Ints, Pose
from polytope_dcbf_planner.control.following.curve import (
    ALONG_PATH,
    chained,
    curve_of_poses,
    curve_through,
    nodes_at,
    slips_and_turns,
)
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.path import Goal, Path

SHORTEST_SEGMENT = 0.25  # wheelbases; going back by less than this is jitter, or a planner's stub
_SAME_POINT = 1e-5  # wheelbases
_HEADING_FITS = 0.7  # cosine; a heading that fits its chord worse than this says nothing about the gear
_CUSP = math.cos(math.radians(35))  # with no headings, a corner sharper than this is a cusp
_LONGEST_ARC = 0.2  # rad
_STRAIGHT = 2e-3  # sine; on a path that bends more than this, headings of all zero are placeholders
_MOSTLY = 0.7  # of a path's length, over which its headings must fit for them to be meant
_FULL_LOCK = 1e-3  # the share by which a planner's own full lock may pass ours
_HEADWAY = 1 / 8  # of the shortest segment; poses that are closer together add only noise
_ARC_FITS = 0.1  # of the turn between two headings, within which their chord must bisect them to be an arc


class ParsedPath(NamedTuple):
    """What a path says, once its gears have been found and its jitter dropped."""

    curve: Floats  # the path's own lines and arcs, which may meet at corners
    goal: Goal
    drivable: bool  # they are arcs that the car can drive as they are, so there is nothing to fit
    spacing: float  # m between the path's poses, over most of its length; a sparse path says less
    speeds: Floats | None  # (2, n): places along the curve, and the square of the speed there


def parse_path(path: Path, robot: Robot, pose: Pose) -> ParsedPath:
    """`pose` is the car's, and shows whether the headings are meant."""
    steps = np.hypot(*np.diff(path.poses[:, :2], axis=0).T)
    distinct = np.flatnonzero(np.append(True, steps > _SAME_POINT * robot.wheelbase))
    poses = path.poses[distinct].astype(float)
    if len(poses) < 2:
        return ParsedPath(curve_through(np.nan_to_num(poses), np.empty(0), np.empty(0)), path.goal, False, 0.0, None)
    headed = _headings_are_meant(poses, pose)
    if headed and _is_drivable(curve := curve_of_poses(poses), robot):
        kept, drivable = np.arange(len(poses)), True
    else:
        shortest = SHORTEST_SEGMENT * robot.wheelbase
        kept, gears = _by_headings(poses, shortest) if headed else _by_shape(poses, robot, pose)
        curve, drivable = _joined(poses[kept], gears, headed), False
    lengths = np.sort(np.diff(curve[:, ALONG_PATH]))
    spacing = float(lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)])
    speeds = None if path.speeds is None else np.array([curve[:, ALONG_PATH], np.square(path.speeds)[distinct][kept]])
    return ParsedPath(_in_short_arcs(curve), path.goal, drivable, spacing, speeds)


def _headings_are_meant(poses: Floats, pose: Pose) -> bool:
    slips, lengths = slips_and_turns(poses)[0], np.hypot(*np.diff(poses[:, :2], axis=0).T)
    nearest = np.argmin(np.hypot(*(poses[:, :2] - pose[:2]).T))
    faces_the_car = (np.cos(poses[[0, int(nearest)], 2] - pose[2]) > 0).any()
    placeholder = len(poses) > 2 and not poses[:-1, 2].any() and np.abs(np.sin(slips[:-1])).max() > _STRAIGHT
    fitting = lengths[np.abs(np.cos(slips)) > _HEADING_FITS].sum()
    return bool(faces_the_car and not placeholder and fitting > _MOSTLY * lengths.sum())


def _is_drivable(curve: Floats, robot: Robot) -> bool:
    rounding = _SAME_POINT * robot.wheelbase / np.abs(curve[:-1, LENGTH])
    within_lock = np.abs(curve[:-1, CURVATURE]) <= robot.max_curvature * (1 + _FULL_LOCK + rounding)
    return bool((within_lock & (np.abs(np.sin(slips_and_turns(curve[:, :3])[0])) <= rounding)).all())


def _by_headings(poses: Floats, shortest: float) -> tuple[Ints, Floats]:
    """Return the poses that make headway, and the gear between each two, from the travel along the headings."""
    fits, lengths = np.nan_to_num(np.cos(slips_and_turns(poses)[0])), np.hypot(*np.diff(poses[:, :2], axis=0).T)
    telling = np.abs(fits) > _HEADING_FITS
    last_told = np.maximum.accumulate(np.where(telling, np.arange(len(fits)), np.argmax(telling)))
    steps = lengths * np.where(lengths < shortest, fits, np.sign(fits[last_told]))
    travel = np.append(0.0, np.cumsum(steps))
    kept = [0]
    gears: list[float] = []
    for first, last in pairwise(_turning_points(travel.tolist(), shortest)):
        gear = math.copysign(1.0, travel[last] - travel[first])
        furthest = np.maximum.accumulate(gear * (travel[first:last] - travel[first])) // (_HEADWAY * shortest)
        kept += [*(first + 1 + np.flatnonzero(np.diff(furthest))), last]
        gears += [gear] * (len(kept) - 1 - len(gears))
    return np.array(kept), np.array(gears)


def _turning_points(travel: list[float], least: float) -> list[int]:
    """Return the ends, and each peak or trough that the travel both reaches and leaves by `least`."""
    points, extreme, gear = [0], 0, 0.0
    for i, value in enumerate(travel):
        change = value - travel[extreme]
        if gear * change > 0:
            extreme = i
        elif abs(change) >= least:
            points += [extreme] if gear else []
            extreme, gear = i, math.copysign(1.0, change)
    return [*points, len(travel) - 1]


def _by_shape(poses: Floats, robot: Robot, pose: Pose) -> tuple[Ints, Floats]:
    """The same with no headings. It is driven forwards, unless it has cusps: then it begins as the car stands."""
    points, shortest = poses[:, :2], SHORTEST_SEGMENT * robot.wheelbase
    cusps = _cusps_by_shape(points, shortest) if robot.max_reverse_speed else []
    kept, gear, listed = [0], 1.0, points.tolist()
    gears: list[float] = []
    if cusps:
        dx, dy = _leaving(points, 2 * shortest)
        gear = math.copysign(1.0, dx * math.cos(pose[2]) + dy * math.sin(pose[2]))
    for first, last in pairwise([0, *cusps, len(points) - 1]):
        for i in range(first + 1, last):
            if min(math.dist(listed[i], listed[kept[-1]]), math.dist(listed[i], listed[last])) >= shortest:
                kept.append(i)
        kept.append(last)
        gears, gear = gears + [gear] * (len(kept) - 1 - len(gears)), -gear
    return np.array(kept), np.array(gears)


def _cusps_by_shape(points: Floats, shortest: float) -> list[int]:
    numbered = shapely.LineString(np.column_stack([points, np.arange(len(points))]))
    corners = shapely.get_coordinates(shapely.simplify(numbered, shortest, preserve_topology=False), include_z=True)
    return (
        [
            corner
            for before, corner, after in np.lib.stride_tricks.sliding_window_view(corners[:, 2].astype(int), 3).tolist()
            if _leaving(points[before : corner + 1][::-1], 2 * shortest)
            @ _leaving(points[corner : after + 1], 2 * shortest)
            > _CUSP
        ]
        if len(corners) > 2
        else []
    )


def _leaving(points: Floats, far: float) -> Floats:
    """Return the direction from the first point to the first that is `far` from it, or else to the furthest."""
    distances = np.hypot(*(points - points[0]).T)
    aim = np.argmax(np.minimum(distances, far))
    return (points[aim] - points[0]) / max(distances[aim], 1e-300)


def _joined(poses: Floats, gears: Floats, headed: bool) -> Floats:
    """Join each two poses by a straight line, or by an arc where both headings say so."""
    chords = np.diff(poses[:, :2], axis=0) * gears[:, None]
    slips, turns = np.nan_to_num(slips_and_turns(poses))
    turns *= headed & (np.cos(slips) * gears > 0) & (np.abs(np.sin(slips)) < _ARC_FITS * np.abs(turns))
    lengths = gears * np.maximum(np.hypot(*chords.T), 1e-6) / np.sinc(turns / (2 * np.pi))
    yaws = np.arctan2(chords[:, 1], chords[:, 0]) - turns / 2
    return curve_through(
        np.column_stack([poses[:, :2], np.append(yaws, yaws[-1] + turns[-1])]), lengths, turns / lengths
    )


def _in_short_arcs(curve: Floats) -> Floats:
    """Divide long arcs, so that each lies near its chord."""
    counts = np.ceil(np.abs(curve[:-1, LENGTH] * curve[:-1, CURVATURE]) / _LONGEST_ARC).clip(1).astype(int)
    if counts.max() == 1:
        return curve
    arcs = np.repeat(np.arange(len(counts)), counts)
    shares = (np.arange(len(arcs)) - np.repeat(np.cumsum(counts) - counts, counts)) / counts[arcs]
    nodes = nodes_at(curve, curve[arcs, ALONG_PATH] + shares * np.abs(curve[arcs, LENGTH]))
    nodes[:, LENGTH] /= counts[arcs]
    return chained(np.vstack([nodes, curve[-1]]))
