"""Where space has changed between two scans. Only there can anything be moving."""

import math

import numpy as np

from polytope_dcbf_planner.arrays import Floats, Ints
from polytope_dcbf_planner.compiled import inline_kernel, kernel, leaf_kernel
from polytope_dcbf_planner.perception.scan import (
    Scan,
    beam_towards,
    frame_at,
    frames_of,
    is_all_round,
    is_reading,
    out_of,
    range_of,
)

_COMPARED_HITS, _TURN_STEP = 180, 0.004  # at most; rad
_DECISIVE = 0.05  # the share of all beams that a turn must bring to agree, which is more than one mover can


@kernel
def misalignment(hits: Floats, beams: int, earlier: Scan, depth: float, most: float) -> float:
    """Return the angle by which to turn an earlier scan so that it agrees with the hits, or 0 if none does much."""
    frames, stride, steps = frames_of(earlier), len(hits) // _COMPARED_HITS + 1, int(most / _TURN_STEP)
    agreement = np.zeros(2 * steps + 1)
    for i in range(0, len(hits), stride):
        beam, distance = beam_towards(earlier, frames, hits[i, 0], hits[i, 1])
        for k in range(len(agreement)):
            turned = math.floor(beam - (k - steps) * _TURN_STEP / earlier.angle_increment + 0.5)
            if is_all_round(earlier) or 0 <= turned < len(earlier.ranges):
                miss = abs(range_of(earlier, turned) - distance) / (2 * depth)
                agreement[k] += stride * (1 - miss) if miss < 1 else 0.0
    best = steps
    for k in range(len(agreement)):
        best = k if agreement[k] > agreement[best] else best
    return (best - steps) * _TURN_STEP if agreement[best] - agreement[steps] > _DECISIVE * beams else 0.0


@kernel
def changed_points(things: Floats, scan: Scan, earlier: Scan, depth: float, yaw_noise: float) -> Ints:
    """Count each thing's points that stand where the earlier scan saw through, or behind what has since gone."""
    counts, now, then = np.zeros(len(things), np.int64), frames_of(scan), frames_of(earlier)
    open_now, open_then = _silence_is_space(scan), _silence_is_space(earlier)
    for i in range(len(things)):
        for j in range(things.shape[1]):
            beam, distance = beam_towards(earlier, then, things[i, j, 0], things[i, j, 1])
            slack, nearest = depth + yaw_noise * distance, int(beam + 0.5)
            if not (is_all_round(earlier) or 0 <= beam < len(earlier.ranges) - 1):
                continue
            reading = range_of(earlier, nearest)
            if is_reading(earlier, reading) and reading < distance - slack:
                bearing = earlier.angle_min + nearest * earlier.angle_increment
                x, y = out_of(frame_at(then, nearest), reading * math.cos(bearing), reading * math.sin(bearing))
                beam, distance = beam_towards(scan, now, x, y)
                counts[i] += _sees_through(scan, beam, distance, slack, open_now)
            else:
                counts[i] += _sees_through(earlier, beam, distance, slack, open_then)
    return counts


@inline_kernel
def _sees_through(scan: Scan, beam: float, distance: float, slack: float, silence_is_space: bool) -> bool:
    """Whether all the beams that come within `slack` of a place go on beyond it."""
    wider, first = min(int(slack / (distance * abs(scan.angle_increment) + 1e-12)), 30), math.floor(beam)
    in_view = is_all_round(scan) or wider <= first < len(scan.ranges) - 1 - wider
    if not (in_view and scan.range_min + slack < distance < scan.range_max - slack):
        return False
    for near in range(first - wider, first + wider + 2):
        reading = range_of(scan, near)
        if not (reading > distance + slack if is_reading(scan, reading) else silence_is_space):
            return False
    return True


@leaf_kernel
def _silence_is_space(scan: Scan) -> bool:
    """Whether the beams with no reading come in long runs, as from open space, and not scattered, as from failures."""
    lone = readings = 0
    for beam in range(1, len(scan.ranges) - 1):
        reads = is_reading(scan, scan.ranges[beam])
        lone += is_reading(scan, scan.ranges[beam - 1]) == is_reading(scan, scan.ranges[beam + 1]) != reads
        readings += reads
    return lone <= 0.04 * readings + 2
