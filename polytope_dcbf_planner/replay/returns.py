"""A scan's returns as points, and poses as complex numbers, with which many scans are placed at once."""

import numpy as np
from numpy.typing import NDArray

from polytope_dcbf_planner.autonomy.inputs import StampedScan
from polytope_dcbf_planner.autonomy.transforms import Transform
from polytope_dcbf_planner.common.arrays import YAW, Floats, X, Y
from polytope_dcbf_planner.perception.scan import Scan
from polytope_dcbf_planner.replay.outline import Motion

Points = NDArray[np.complex128]  # x + iy


def bearings_of(scan: Scan, upside_down: bool) -> Floats:
    return (-1 if upside_down else 1) * (scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges)))


def readings_of(scan: Scan) -> Floats:
    """Return the ranges, with infinity for each beam that has no reading."""
    ranges = scan.ranges
    return np.where((ranges > 0) & (ranges >= scan.range_min) & (ranges < scan.range_max), ranges, np.inf)


def returns_of(seen: StampedScan, mount: Transform, motion: Motion, reach: float = np.inf) -> Points:
    """Return the readings within reach, in the order of the beams, seen from the lidar in the middle of its sweep."""
    ranges = readings_of(seen.scan)
    beams = np.flatnonzero(ranges < reach)
    points: Points = np.exp(1j * bearings_of(seen.scan, mount.upside_down)[beams]) * ranges[beams].astype(complex)
    fired = motion.at(seen.stamp + seen.duration * beams / max(len(ranges) - 1, 1))
    in_world = out_of(fired, out_of(np.array(mount.pose), points))
    return into(np.array(mount.pose), into(motion.at(np.array(middle_of(seen))), in_world))


def middle_of(seen: StampedScan) -> float:
    return seen.stamp + seen.duration / 2


def out_of(frames: Floats, points: Points) -> Points:
    return frames[..., X] + 1j * frames[..., Y] + points * np.exp(1j * frames[..., YAW])


def into(frames: Floats, points: Points) -> Points:
    return (points - frames[..., X] - 1j * frames[..., Y]) * np.exp(-1j * frames[..., YAW])


def as_rows(points: Points) -> Floats:
    return np.column_stack([points.real, points.imag])
