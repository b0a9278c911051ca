"""Reading a path: what kind it is, where its cusps are, and the arcs that make up each leg."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from polytope_dcbf_planner.arrays import Floats, Pose
from polytope_dcbf_planner.planning.path import Path
from polytope_dcbf_planner.vehicle.robot import Robot

_SAME_POINT = 1e-5  # wheelbases
_ON_ARC = 2e-3  # rad; how far a chord may stray from the mean of its two headings
_HEADING_FITS = 0.7  # cosine; headings that fit their chords worse than this say nothing about cusps
_ROUTE_DETAIL = 0.1  # wheelbases; the jaggedness of a grid planner's route that is smoothed away


class Arcs(NamedTuple):
    """One leg, driven in one direction. A route's arcs are straight, and meet at corners."""

    starts: Floats  # (n, 3) the body's pose where each arc begins
    lengths: Floats  # (n,) positive
    curvatures: Floats  # (n,) as steered: positive to the left, in either direction
    direction: float  # 1 forwards, -1 in reverse
    exact: bool  # part of a manoeuvre, not of a route

    def between(self, first: int, end: int) -> "Arcs":
        part = slice(first, end)
        return self._replace(starts=self.starts[part], lengths=self.lengths[part], curvatures=self.curvatures[part])


def split_into_legs(path: Path, robot: Robot, pose: Pose) -> list[Arcs]:
    """Return the path's legs; none if it has no length. `pose` is the car's, and shows whether headings are meant."""
    steps = np.hypot(*np.diff(path.poses[:, :2], axis=0).T)
    poses = path.poses[np.append(True, steps > _SAME_POINT * robot.wheelbase)]
    if len(poses) < 2:
        return []
    chords, turns = np.diff(poses[:, :2], axis=0), wrapped(np.diff(poses[:, 2]))
    slip = np.arctan2(chords[:, 1], chords[:, 0]) - poses[:-1, 2] - turns / 2
    lengths = np.hypot(*chords.T) / np.sinc(turns / (2 * np.pi))
    nearest = np.argmin(np.hypot(*(poses[:, :2] - pose[:2]).T))

    faces_the_car = (np.cos(poses[[0, nearest], 2] - pose[2]) > 0).any()
    fits = np.abs(np.cos(slip)) > _HEADING_FITS
    placeholder = len(poses) > 2 and not poses[:-1, 2].any() and np.abs(np.sin(slip[:-1])).max() > _ON_ARC
    if placeholder or not (faces_the_car and lengths[fits].sum() > 0.8 * np.nansum(lengths) > 0):
        return [_route_leg(poses, 1.0, robot)]

    latest_fit = np.maximum.accumulate(np.where(fits, np.arange(len(fits)), np.argmax(fits)))
    directions = np.sign(np.cos(slip[latest_fit]))
    rounding = _SAME_POINT * robot.wheelbase / lengths
    drivable = np.abs(turns) / lengths <= robot.max_curvature * (1.02 + rounding)
    exact = bool((drivable & (np.abs(np.sin(slip)) < _ON_ARC + rounding)).all())
    cusps = [0, *(np.flatnonzero(np.diff(directions)) + 1), len(lengths)]
    return [
        Arcs(poses[a:b], lengths[a:b], directions[a] * turns[a:b] / lengths[a:b], float(directions[a]), True)
        if exact
        else _route_leg(poses[a : b + 1], float(directions[a]), robot)
        for a, b in pairwise(cusps)
    ]


def wrapped(angles: Floats) -> Floats:
    return (angles + np.pi) % (2 * np.pi) - np.pi


def _route_leg(poses: Floats, direction: float, robot: Robot) -> Arcs:
    line = shapely.simplify(shapely.LineString(poses[:, :2]), _ROUTE_DETAIL * robot.wheelbase, preserve_topology=False)
    points = shapely.get_coordinates(line) if line.length > 0 else poses[:, :2]
    chords = np.diff(points, axis=0) * direction
    starts = np.column_stack([points[:-1], np.arctan2(chords[:, 1], chords[:, 0])])
    return Arcs(starts, np.hypot(*chords.T), np.zeros(len(chords)), direction, False)
