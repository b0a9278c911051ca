"""Telling false returns from thin things. Both are lone returns, but a thin thing is there again in the next scan."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from polytope_dcbf_planner.common.arrays import Floats, Ints, Pose
from polytope_dcbf_planner.geometry.motion import compose
from polytope_dcbf_planner.jit.kernels import direct, inline_kernel, kernel
from polytope_dcbf_planner.perception.scan import (
    WIDEST_SEARCH,
    Scan,
    beams_towards,
    frames_of,
    is_all_round,
    is_reading,
    range_of,
)

ON_A_SURFACE, LONE, VEILED = range(3)  # a veiled return is lone, and lies between the two sides of an edge
REAL, DOUBTFUL, SPECK = range(3)  # a doubtful return is an obstacle, but is soon dropped if no scan repeats it

_SCANS_KEPT = 5  # a thin thing may fall between the beams of several
_REPEATS, _VEIL_REPEATS = 2, 3  # among those scans, that make a lone and a veiled return real
_NEIGHBOURS = 3  # beams to each side, so that a false one does not cut a surface in two
_STEEPEST = 2.0  # the change in range for each metre across the beams, within which two returns are neighbours
_WIDEST_SPAN = 12  # beams over which three returns are tried for a line
_HEADING_SLACK = 0.015  # rad by which two scans in a row may disagree
_SIDE_SLACK = 0.25  # the same across the beam, as a share of the tolerance along it
_REPEATED, _SAW_THROUGH = 1, -1  # an earlier scan's votes on a return


class SpeckFilter:
    """Keeps the last few scans, to ask them about each lone return."""

    def __init__(self) -> None:
        self._earlier: deque[Scan] = deque(maxlen=_SCANS_KEPT)

    def judge(self, scan: Scan, points: Floats, kinds: NDArray[np.int8], tolerance: float) -> NDArray[np.int8]:
        """Say of each return whether it is REAL, DOUBTFUL or a SPECK.

        A lone return is real once earlier scans repeat it. Until then it is a speck if it is veiled, or if they saw
        through its place and the last did not repeat it.
        """
        (lone,) = (kinds != ON_A_SURFACE).nonzero()
        votes = np.zeros((_SCANS_KEPT, len(lone)), np.int64)  # the newest scan's first
        for row, earlier in enumerate(reversed(self._earlier) if len(lone) else ()):
            _vote(earlier, points, lone, tolerance, votes[row])
        self._earlier.append(scan)
        return _judged(kinds, lone, votes)

    def correct(self, correction: Pose) -> None:
        for i, scan in enumerate(self._earlier):
            self._earlier[i] = scan._replace(pose=compose(correction, scan.pose))


@direct
@kernel
def kinds_of(scan: Scan, beams: Ints, tolerance: float) -> NDArray[np.int8]:
    """Say of the return of each of the beams whether it is ON_A_SURFACE, LONE or VEILED."""
    kinds, count = np.full(len(beams), ON_A_SURFACE, np.int8), len(beams)
    for i in range(count):
        if _has_neighbour(scan, beams, i, tolerance) or _continues_line(scan, beams, i, tolerance):
            continue
        own = scan.ranges[beams[i]]
        before, after = range_of(scan, beams[i] - 1), range_of(scan, beams[i] + 1)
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


@direct
@kernel
def _vote(earlier: Scan, points: Floats, which: Ints, tolerance: float, votes: Ints) -> None:
    """Give some of the points an earlier scan's votes. Where it could not see, a vote stays zero."""
    beams, distances = beams_towards(earlier, frames_of(earlier), points, which)
    for i in range(len(which)):
        nearest, distance = math.floor(beams[i] + 0.5), distances[i]
        if not (is_all_round(earlier) or 0 <= nearest < len(earlier.ranges)) or distance >= earlier.range_max:
            continue
        reading = range_of(earlier, nearest)
        if reading > distance or not is_reading(earlier, reading):
            votes[i] = _SAW_THROUGH
        angle = _HEADING_SLACK + _SIDE_SLACK * tolerance / distance
        wider = 1 + int(min(angle / abs(earlier.angle_increment), WIDEST_SEARCH))
        for near in range(nearest - wider, nearest + wider + 1):
            if abs(range_of(earlier, near) - distance) < tolerance:
                votes[i] = _REPEATED
                break


@direct
@kernel
def _judged(kinds: NDArray[np.int8], lone: Ints, votes: Ints) -> NDArray[np.int8]:
    found = np.full(len(kinds), REAL, np.int8)
    for i in range(len(lone)):
        repeats, seen_through, veiled = 0, False, kinds[lone[i]] == VEILED
        for row in range(len(votes)):
            repeats += 1 if votes[row, i] == _REPEATED else 0
            seen_through |= votes[row, i] == _SAW_THROUGH
        if repeats < (_VEIL_REPEATS if veiled else _REPEATS):
            found[lone[i]] = SPECK if veiled or (seen_through and votes[0, i] != _REPEATED) else DOUBTFUL
    return found
