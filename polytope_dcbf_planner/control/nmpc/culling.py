"""Culling: which pairs of body part and obstacle enter the solve. The safety check does not depend on this."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import SPEED, YAW, Floats, Ints, X, Y
from polytope_dcbf_planner.control.nmpc.problem import Barriers, Problem, Setup
from polytope_dcbf_planner.control.nmpc.solvers.contacts import room_of
from polytope_dcbf_planner.geometry.distance import Frame, box_at, frame_of, separation, support, vertex_at
from polytope_dcbf_planner.geometry.moving import VX, VY, frame_for, moves
from polytope_dcbf_planner.geometry.shapes import Shapes, next_near, reach_of
from polytope_dcbf_planner.jit.kernels import direct, inline_kernel, kernel, leaf_kernel

_NO_CLOSER = 0.996  # of its clearance; a little less than a manoeuvre keeps, and more than the safety check
_SECTORS = 16  # eight directions, each fore and aft of the body's middle
_DRAWN_LENGTH = 1.2  # wheelbases of each separating line that are shown
_FROM_THE_GUESS = 0.25  # wheelbases by which the solver might move a body at rest from its guess; more at speed


def culling_radius(horizon: float, braking: float, speed: float, cruise: float) -> float:
    """Return how near the body an obstacle must be to matter: the travel over the DCBF horizon, then braking."""
    fastest = max(abs(speed), min(cruise, abs(speed) + braking * horizon))
    return fastest * horizon + fastest**2 / (2 * braking)


@kernel
def choose_barriers(
    setup: Setup, obstacles: Shapes, guess: Floats, radius: float, margin: float, max_pairs: int
) -> Barriers:
    """Choose the pairs that can bind along the guessed states x_0..x_N.

    At each step, only the tightest pair in each sector around the body counts. A wall of many small pieces thus
    gives a few constraints. A body inside the margin gets a margin of about its present clearance.
    """
    body, start = setup.body, frame_of((guess[0, X], guess[0, Y], guess[0, YAW]))
    found, box = [], box_at(body, start)
    i = next_near(obstacles, -1, box, radius + margin)
    while i >= 0:
        for part in range(len(body.radii)):
            distance = separation(body, part, start, obstacles, i, radius + margin)[0]
            if distance < radius + margin:
                found.append((part, i, distance))
        i = next_near(obstacles, i, box, radius + margin)
    pairs, distances = np.empty((len(found), 2), np.int64), np.empty(len(found))
    for row, (part, i, distance) in enumerate(found):
        pairs[row, 0], pairs[row, 1], distances[row] = part, i, distance
        margin = min(margin, _NO_CLOSER * distance, distance)

    slacks = np.full(len(found), math.inf)
    sectors = len(body.radii) * _SECTORS
    candidates = Barriers(obstacles, pairs, distances, margin)
    sides = np.zeros(len(found), np.int64)
    _rank(setup, candidates, guess, slacks, sides, np.empty(sectors), np.empty(sectors, np.int64))
    _measure_by_side(body, candidates, start, slacks, sides, np.empty(sectors // 2))
    count = _tightest_first(candidates, slacks, max_pairs)
    return Barriers(obstacles, pairs[:count], distances[:count], margin)


@leaf_kernel
def _rank(
    setup: Setup, candidates: Barriers, guess: Floats, slacks: Floats, sides: Ints, least: Floats, holders: Ints
) -> None:
    """Give each pair that holds a sector at some step its least slack there, and the side of the body that is."""
    body, obstacles, margin = setup.body, candidates.obstacles, candidates.margin
    stray, reach = _FROM_THE_GUESS * setup.wheelbase, reach_of(body)
    time = 0.0
    for k in range(len(setup.decay)):
        placed, time = frame_of((guess[k + 1, X], guess[k + 1, Y], guess[k + 1, YAW])), time + setup.durations[k]
        stray += abs(guess[k + 1, SPEED]) * setup.durations[k] * reach / setup.wheelbase / 3
        for sector in range(len(least)):
            least[sector], holders[sector] = stray, -1
        for row in range(len(slacks)):
            part, i = candidates.pairs[row, 0], candidates.pairs[row, 1]
            frame = frame_for(obstacles, i, placed, time)
            room = room_of(obstacles, i)
            needed = margin + room + setup.decay[k] * (candidates.distances[row] - margin - room)
            distance, nx, ny, _ = separation(body, part, frame, obstacles, i, needed + stray)
            if distance < needed + stray:
                sector = part * _SECTORS + _sector(body, frame, obstacles, i, nx, ny)
                if distance - margin < least[sector] or holders[sector] < 0:
                    least[sector], holders[sector] = distance - margin, row
        for sector in range(len(least)):
            if holders[sector] >= 0 and least[sector] < slacks[holders[sector]]:
                slacks[holders[sector]], sides[holders[sector]] = least[sector], sector // 2


@leaf_kernel
def _measure_by_side(
    body: Shapes, candidates: Barriers, start: Frame, slacks: Floats, sides: Ints, nearest: Floats
) -> None:
    """Lower each ranked pair's distance at x_0 to that of the nearest thing that stands on the side where it will be.

    Scans and grids give a wall as many pieces. Each piece ahead comes nearer as the car drives by, though the wall does
    not, and a barrier on that piece's own distance would brake the car for nothing.
    """
    obstacles, pairs, distances = candidates.obstacles, candidates.pairs, candidates.distances
    for side in range(len(nearest)):
        nearest[side] = math.inf
    for row in range(len(pairs)):
        part, i = pairs[row, 0], pairs[row, 1]
        if _stands(obstacles, i):
            _, nx, ny, _ = separation(body, part, start, obstacles, i, math.inf)
            side = (part * _SECTORS + _sector(body, start, obstacles, i, nx, ny)) // 2
            nearest[side] = min(nearest[side], distances[row])
    for row in range(len(pairs)):
        if slacks[row] < math.inf and _stands(obstacles, pairs[row, 1]):
            distances[row] = min(distances[row], nearest[sides[row]])


@inline_kernel
def _stands(obstacles: Shapes, i: int) -> bool:
    first = obstacles.starts[i]
    return not (moves(obstacles) and (obstacles.corners[first, VX] != 0 or obstacles.corners[first, VY] != 0))


@inline_kernel
def _sector(body: Shapes, frame: Frame, obstacles: Shapes, i: int, nx: float, ny: float) -> int:
    x, y, cos, sin = frame
    ahead, left, box = cos * nx + sin * ny, cos * ny - sin * nx, obstacles.boxes[len(obstacles.boxes) // 2 + i]
    tan_eighth = math.sqrt(2) - 1
    if abs(left) < tan_eighth * abs(ahead):
        direction = int(ahead > 0)
    elif abs(ahead) < tan_eighth * abs(left):
        direction = 2 + int(left > 0)
    else:
        direction = 4 + 2 * int(ahead > 0) + int(left > 0)
    along = cos * ((box[0] + box[2]) / 2 - x) + sin * ((box[1] + box[3]) / 2 - y)
    return 2 * direction + int(along > (body.boxes[1, 0] + body.boxes[1, 2]) / 2)


@leaf_kernel
def _tightest_first(candidates: Barriers, slacks: Floats, most: int) -> int:
    """Move the ranked pairs to the front, and return how many to keep."""
    pairs, distances = candidates.pairs, candidates.distances
    for row in range(min(most, len(slacks))):
        best = row
        for other in range(row + 1, len(slacks)):
            best = other if slacks[other] < slacks[best] else best
        if slacks[best] == math.inf:
            return row
        slacks[best], distances[row], distances[best] = slacks[row], distances[best], distances[row]
        for column in range(2):
            pairs[row, column], pairs[best, column] = pairs[best, column], pairs[row, column]
    return min(most, len(slacks))


@direct
@kernel
def separating_lines(problem: Problem) -> Floats:
    """Return, for display, a segment (P, 2, 2) of each pair's optimal separating line, midway across its gap."""
    body, obstacles, pairs = problem.setup.body, problem.barriers.obstacles, problem.barriers.pairs
    frame, lines = frame_of((problem.state[X], problem.state[Y], problem.state[YAW])), np.empty((len(pairs), 2, 2))
    for row in range(len(pairs)):
        part, i = pairs[row, 0], pairs[row, 1]
        gap, nx, ny, body_owns = separation(body, part, frame, obstacles, i, math.inf)
        shapes, j, side = (obstacles, i, 1.0) if body_owns else (body, part, -1.0)
        along, furthest = 0.0, -math.inf  # of the vertex that faces the line
        for v in range(shapes.starts[j], shapes.starts[j + 1]):
            x, y = vertex_at(shapes, v, (0.0, 0.0, 1.0, 0.0) if body_owns else frame)
            if side * (nx * x + ny * y) > furthest:
                along, furthest = nx * y - ny * x, side * (nx * x + ny * y)
        along = min(max(along, -support(obstacles, i, ny, -nx)), support(obstacles, i, -ny, nx))
        across = support(obstacles, i, nx, ny) + obstacles.radii[i] + gap / 2
        for end in range(2):
            out = along + (end - 0.5) * _DRAWN_LENGTH * problem.setup.wheelbase
            lines[row, end, 0], lines[row, end, 1] = across * nx - out * ny, across * ny + out * nx
    return lines
