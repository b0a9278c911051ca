"""Cutting a scan into things, and finding how far each has moved since an earlier one."""

import math

import numpy as np
from numpy.typing import NDArray

from polytope_dcbf_planner.arrays import Floats, Ints
from polytope_dcbf_planner.compiled import inline_kernel, kernel, leaf_kernel
from polytope_dcbf_planner.geometry.motion import norm

SAMPLES, SIDES = 24, 12  # the points kept of each thing, and the sides of its outline
_NOOK = 0.45  # gaps


@kernel
def segments_of(hits: Floats, x: float, y: float, spacing: float, gap: float) -> Ints:
    """Return the first hit and the number of hits of each run that lies together. A run may wrap round.

    A run also ends in a nook, which is where a walker brushes a wall or another walker.
    """
    apart, depths = np.empty(len(hits), np.bool_), np.zeros(len(hits))
    for i in range(len(hits)):
        apart[i] = _between(hits, i, i - 1) > gap + 5 * spacing * norm(hits[i, 0] - x, hits[i, 1] - y)
    for i in range(1, len(hits) - 1):
        if not (apart[i] or apart[i + 1]):
            depths[i] = _nook_depth(hits, apart, i, x, y, 1.2 * gap)
    breaks = [
        i
        for i in range(len(hits))
        if apart[i] or (depths[i] > max(_NOOK * gap, depths[i - 1]) and depths[i] >= depths[(i + 1) % len(hits)])
    ]
    runs = np.empty((len(breaks), 2), np.int64)
    for run, first in enumerate(breaks):
        runs[run, 0], runs[run, 1] = first, (breaks[(run + 1) % len(breaks)] - first - 1) % len(hits) + 1
    return runs


@inline_kernel
def _between(hits: Floats, i: int, j: int) -> float:
    return norm(hits[i, 0] - hits[j, 0], hits[i, 1] - hits[j, 1])


@inline_kernel
def _nook_depth(hits: Floats, apart: NDArray[np.bool_], i: int, x: float, y: float, span: float) -> float:
    """Return how far a hit lies behind the chord between its neighbours `span` away, seen from x, y."""
    before = after = i
    while before > 0 and not apart[before] and _between(hits, i, before) < span:
        before -= 1
    while after + 1 < len(hits) and not apart[after + 1] and _between(hits, i, after) < span:
        after += 1
    ax, ay = hits[before, 0], hits[before, 1]
    dx, dy = hits[after, 0] - ax, hits[after, 1] - ay
    hit, sensor = dx * (hits[i, 1] - ay) - dy * (hits[i, 0] - ax), dx * (y - ay) - dy * (x - ax)
    return abs(hit) / norm(dx, dy) if hit * sensor < 0 else 0.0


@kernel
def sampled(hits: Floats, runs: Ints) -> Floats:
    """Return SAMPLES even points (n, SAMPLES, 2) along each run, its ends among them."""
    points = np.empty((len(runs), SAMPLES, 2))
    for run in range(len(runs)):
        for j in range(SAMPLES):
            place = j * (runs[run, 1] - 1) / (SAMPLES - 1)
            before, share = runs[run, 0] + int(place), place % 1
            for axis in range(2):
                first, second = hits[before % len(hits), axis], hits[(before + 1) % len(hits), axis]
                points[run, j, axis] = first + share * (second - first)
    return points


@kernel
def nearest_things(new: Floats, old: Floats, shifts: Floats, gate: float) -> Ints:
    """Return for each new thing the old one that, shifted, lies nearest to it; or -1 if none is within `gate`."""
    found = np.full(len(new), -1)
    for i in range(len(new)):
        least = gate
        for j in range(len(old)):
            total, dx, dy = 0.0, shifts[j, 0], shifts[j, 1]
            for a in range(2, SAMPLES, 5):
                near = math.inf
                for b in range(0, SAMPLES, 2):
                    near = min(near, (new[i, a, 0] - old[j, b, 0] - dx) ** 2 + (new[i, a, 1] - old[j, b, 1] - dy) ** 2)
                total += math.sqrt(near) / 5
                if total > least:
                    break
            if total < least:
                least, found[i] = total, j
    return found


@kernel
def displacements(new: Floats, old: Floats, expected: Floats, tolerance: float) -> Floats:
    """Return how far each thing has moved, by fitting its new points to its old surface, and the fit's error.

    Along a flat surface nothing shows, and there the `expected` shift stands. So a wall that comes into view stays put.
    """
    found = np.empty((len(new), 3))
    for i in range(len(new)):
        prior = expected[i, 0], expected[i, 1]
        best = _register(new[i], old[i], prior, prior, tolerance)
        if best[2] > tolerance / 2:
            middles = (
                new[i, SAMPLES // 2, 0] - old[i, SAMPLES // 2, 0],
                new[i, SAMPLES // 2, 1] - old[i, SAMPLES // 2, 1],
            )
            other = _register(new[i], old[i], middles, prior, tolerance)
            best = other if other[2] < 0.7 * best[2] else best
        found[i, 0], found[i, 1], found[i, 2] = best
    return found


@leaf_kernel
def _register(
    new: Floats, old: Floats, shift: tuple[float, float], prior: tuple[float, float], tolerance: float
) -> tuple[float, float, float]:
    (dx, dy), error = shift, math.inf
    for _ in range(5):
        pull = 0.05  # towards the prior, in points' worth
        xx, xy, yy, bx, by, total, used = pull, 0.0, pull, pull * (prior[0] - dx), pull * (prior[1] - dy), 0.0, 0
        for a in range(SAMPLES):
            x, y, near, least = new[a, 0] - dx, new[a, 1] - dy, 0, math.inf
            for b in range(SAMPLES):
                square = (x - old[b, 0]) ** 2 + (y - old[b, 1]) ** 2
                near, least = (b, square) if square < least else (near, least)
            before, after = max(near - 1, 0), min(near + 1, SAMPLES - 1)
            tx, ty = old[after, 0] - old[before, 0], old[after, 1] - old[before, 1]
            length = norm(tx, ty)
            if length == 0 or (
                near in (0, SAMPLES - 1) and abs(tx * (x - old[near, 0]) + ty * (y - old[near, 1])) > length**2
            ):
                continue  # it was not in view before
            nx, ny = ty / length, -tx / length
            miss = nx * (x - old[near, 0]) + ny * (y - old[near, 1])
            weight = 1 / (1 + (miss / (3 * tolerance)) ** 2)
            xx, xy, yy = xx + weight * nx * nx, xy + weight * nx * ny, yy + weight * ny * ny
            bx, by, total, used = bx + weight * nx * miss, by + weight * ny * miss, total + abs(miss), used + 1
        dx, dy = dx + (yy * bx - xy * by) / (xx * yy - xy * xy), dy + (xx * by - xy * bx) / (xx * yy - xy * xy)
        error = total / used if used >= SAMPLES // 4 else math.inf
    return dx, dy, error


@kernel
def outlines_of(things: Floats) -> Floats:
    """Return a convex polygon (n, SIDES, 2) round each thing, whose far side is taken to mirror the near."""
    corners, turn = np.empty((len(things), SIDES, 2)), 2 * math.pi / SIDES
    reaches = np.empty(SIDES)
    for i, points in enumerate(things):
        x, y = (points[0, 0] + points[-1, 0]) / 2, (points[0, 1] + points[-1, 1]) / 2
        facing = math.atan2(points[-1, 1] - y, points[-1, 0] - x)
        for side in range(SIDES):
            cos, sin, reaches[side] = math.cos(facing + side * turn), math.sin(facing + side * turn), 0.0
            for point in points:
                reaches[side] = max(reaches[side], abs(cos * (point[0] - x) + sin * (point[1] - y)))
            reaches[side] += 1e-3  # so that no side has no length
        for side in range(SIDES):
            cos, sin = math.cos(facing + side * turn), math.sin(facing + side * turn)
            along = (reaches[(side + 1) % SIDES] - reaches[side] * math.cos(turn)) / math.sin(turn)
            corners[i, side, 0], corners[i, side, 1] = (
                x + reaches[side] * cos - along * sin,
                y + reaches[side] * sin + along * cos,
            )
    return corners
