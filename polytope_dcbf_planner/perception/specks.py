"""Telling false returns from thin things. Both are lone returns, but a thin thing is there again in the next scan."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from polytope_dcbf_planner.common.arrays import Floats, Ints, Pose
from polytope_dcbf_planner.geometry.motion import compose
from polytope_dcbf_planner.jit.kernels import inline_kernel, kernel
from polytope_dcbf_planner.perception.scan import (
    Scan,
    beam_towards,
    frames_of,
    is_all_round,
    is_reading,
    range_of,
)

ON_A_SURFACE, LONE, VEILED = range(3)  # a veiled return is lone, and lies between the two sides of an edge
REAL, DOUBTFUL, SPECK = range(3)  # a doubtful return is an obstacle, but is soon dropped if no scan repeats it

_SCANS_KEPT = 5
_REPEATS, _VEIL_REPEATS = 2, 3  # among those scans, that make a lone and a veiled return real
_NEIGHBOURS = 3  # beams to each side, so that a false one does not cut a surface in two
_STEEPEST = 2.0  # the change in range for each metre across the beams, within which two returns are neighbours
_WIDEST_SPAN = 12  # beams over which three returns are tried for a line
_HEADING_SLACK = 0.015  # rad by which two scans in a row may disagree


class SpeckFilter:
    def __init__(self) -> None:
        self._earlier: deque[Scan] = deque(maxlen=_SCANS_KEPT)

    def judge(self, scan: Scan, points: Floats, kinds: NDArray[np.int8], tolerance: float) -> Ints:
        """Say of each return whether it is REAL, DOUBTFUL or a SPECK.

        A lone return is real once earlier scans repeat it. Until then it is a speck if it is veiled, or if they saw
        through its place and the last did not repeat it.
        """
        found, lone = np.full(len(points), REAL), np.flatnonzero(kinds != ON_A_SURFACE)
        if len(lone):
            votes = np.zeros((_SCANS_KEPT, len(lone)), np.int64)  # the newest scan's first
            for row, earlier in zip(votes, reversed(self._earlier), strict=False):
                row[:] = _votes(earlier, points[lone], tolerance)
            repeats, veiled = (votes > 0).sum(axis=0), kinds[lone] == VEILED
            contradicted = veiled | ((votes < 0).any(axis=0) & (votes[0] <= 0))
            real = repeats >= np.where(veiled, _VEIL_REPEATS, _REPEATS)
            found[lone] = np.where(real, REAL, np.where(contradicted, SPECK, DOUBTFUL))
        self._earlier.append(scan)
        return found

    def correct(self, correction: Pose) -> None:
        for i, scan in enumerate(self._earlier):
            self._earlier[i] = scan._replace(pose=compose(correction, scan.pose))


@kernel
def kinds_of(scan: Scan, beams: Ints, tolerance: float) -> NDArray[np.int8]:
    """Say of the return of each of the beams whether it is ON_A_SURFACE, LONE or VEILED."""
    kinds, count = np.full(len(beams), ON_A_SURFACE, np.int8), len(beams)
    for i in range(count):
        if _has_neighbour(scan, beams, i, tolerance) or _continues_line(scan, beams, i, tolerance):
            continue
        before, own, after = range_of(scan, beams[i] - 1), scan.ranges[beams[i]], range_of(scan, beams[i] + 1)
        between = is_reading(scan, before) and is_reading(scan, after) and (before - own) * (after - own) < 0
        kinds[i] = VEILED if between else LONE
    return kinds


@inline_kernel
def _has_neighbour(scan: Scan, beams: Ints, i: int, tolerance: float) -> bool:
    own = scan.ranges[beams[i]]
    for other in range(max(i - _NEIGHBOURS, 0), min(i + _NEIGHBOURS + 1, len(beams))):
        apart = abs(beams[other] - beams[i])
        across = apart * abs(scan.angle_increment) * own
        if 0 < apart <= _NEIGHBOURS and abs(scan.ranges[beams[other]] - own) < tolerance + _STEEPEST * across:
            return True
    return False


@inline_kernel
def _continues_line(scan: Scan, beams: Ints, i: int, tolerance: float) -> bool:
    """Returns from a wall seen at a slant lie far apart, but their inverse ranges change evenly."""
    for first in range(max(i - 2, 0), min(i, len(beams) - 3) + 1):
        before, middle, after = beams[first], beams[first + 1], beams[first + 2]
        share = (middle - before) / (after - before)
        expected = 1 / ((1 - share) / scan.ranges[before] + share / scan.ranges[after])
        if after - before <= _WIDEST_SPAN and abs(scan.ranges[middle] - expected) < tolerance / 2:
            return True
    return False


@kernel
def _votes(earlier: Scan, points: Floats, tolerance: float) -> Ints:
    """Return 1 for each point that an earlier scan met, -1 if its beams went past, and 0 if it could not see."""
    votes, frames, spacing = np.zeros(len(points), np.int64), frames_of(earlier), abs(earlier.angle_increment)
    for i in range(len(points)):
        beam, distance = beam_towards(earlier, frames, points[i, 0], points[i, 1])
        nearest, wider = math.floor(beam + 0.5), 1 + int(min((_HEADING_SLACK + tolerance / 4 / distance) / spacing, 30))
        if not (is_all_round(earlier) or 0 <= nearest < len(earlier.ranges)) or distance >= earlier.range_max:
            continue
        reading = range_of(earlier, nearest)
        votes[i] = -1 if reading > distance or not is_reading(earlier, reading) else 0
        for near in range(nearest - wider, nearest + wider + 1):
            if abs(range_of(earlier, near) - distance) < tolerance:
                votes[i] = 1
    return votes
