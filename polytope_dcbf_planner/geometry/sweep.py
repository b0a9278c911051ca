"""How far a body can follow an arc and keep its distance, in continuous time.

Two rigorous bounds advance along the arc. No point of the body outruns `|distance| + |turn| * reach`. And every
point moves on a circle, so its gap from a fixed line dips below the gaps at the ends of a step by at most
`length * |turn| / 8`. The second is exact on a straight line, which lets a body slide along a wall.
"""

import math

from polytope_dcbf_planner.common.arrays import YAW, Pose, X, Y
from polytope_dcbf_planner.geometry.distance import (
    COS,
    SIN,
    Frame,
    box_at,
    frame_of,
    inverse,
    separation,
    support,
    vertex_at,
)
from polytope_dcbf_planner.geometry.motion import along_arc, norm
from polytope_dcbf_planner.geometry.shapes import BOTTOM, LEFT, RIGHT, TOP, Shapes, next_near, reach_of
from polytope_dcbf_planner.jit.kernels import leaf_kernel

_FINEST_STEP = 1e-4  # share of the arc; an approach that needs finer steps counts as the end of the free part
_STALLED_STEP = _FINEST_STEP / 10  # the same for a step that the simpler bound has proved
_JUST_SHORT = 0.95  # of the step at which the bound is used up, so that the next try is likely to pass
_MOST_SHRINKING = 0.1  # a step that fails keeps this share at least, since the bound is far from linear there


@leaf_kernel
def free_fraction(body: Shapes, pose: Pose, distance: float, turn: float, obstacles: Shapes, keep: float) -> float:
    """Return the share of the arc, from 0 to 1, over which the body provably stays `keep` from every obstacle."""
    if not math.isfinite(pose[X] + pose[Y] + pose[YAW] + distance + turn + keep):
        return 0.0
    start, end = frame_of(pose), frame_of(along_arc(pose, distance, turn))
    a, b = box_at(body, start), box_at(body, end)
    box = min(a[LEFT], b[LEFT]), min(a[BOTTOM], b[BOTTOM]), max(a[RIGHT], b[RIGHT]), max(a[TOP], b[TOP])
    travel = abs(distance) + abs(turn) * reach_of(body)
    reach, free = keep + travel * abs(turn) / 8, 1.0
    i = next_near(obstacles, -1, box, reach)
    while i >= 0 and free > 0:
        for part in range(len(body.radii)):
            free = _pair_fraction(body, part, (pose, distance, turn, travel), start, end, obstacles, i, keep, free)
        i = next_near(obstacles, i, box, reach)
    return free


@leaf_kernel
def free_fraction_of(
    body: Shapes, pose: Pose, distance: float, turn: float, obstacles: Shapes, i: int, keep: float
) -> float:
    """The same for obstacle i alone."""
    box, reach = obstacles.boxes[len(obstacles.boxes) // 2 + i], reach_of(body)
    apart = norm(
        max(box[LEFT] - pose[X], pose[X] - box[RIGHT], 0.0), max(box[BOTTOM] - pose[Y], pose[Y] - box[TOP], 0.0)
    )
    if apart > abs(distance) + reach + keep:
        return 1.0
    start, end, free = frame_of(pose), frame_of(along_arc(pose, distance, turn)), 1.0
    arc = pose, distance, turn, abs(distance) + abs(turn) * reach
    for part in range(len(body.radii)):
        free = _pair_fraction(body, part, arc, start, end, obstacles, i, keep, free) if free > 0 else 0.0
    return free


@leaf_kernel
def _pair_fraction(
    body: Shapes,
    part: int,
    arc: tuple[Pose, float, float, float],
    here: Frame,
    end: Frame,
    obstacles: Shapes,
    i: int,
    keep: float,
    limit: float,
) -> float:
    pose, distance, turn, travel = arc
    done, step = 0.0, limit
    while True:
        gap, nx, ny, body_owns = separation(body, part, here, obstacles, i, keep + travel * (limit - done))
        if gap < keep:
            return done
        if gap - keep >= travel * (limit - done):
            return limit
        sure = (gap - keep) / travel
        step = min(2 * step, limit - done)
        while True:
            step = max(step, sure)
            reached = done + step
            there = end if reached == 1.0 else frame_of(along_arc(pose, distance * reached, turn * reached))
            if step == sure:
                break
            if body_owns:
                line = _gap_from_body_line(body, part, here, there, obstacles, i, nx, ny, distance * step, turn * step)
            else:
                line = _gap_from_fixed_line(body, part, here, there, obstacles, i, nx, ny, travel * step * turn * step)
            line -= obstacles.radii[i]
            if line >= keep:
                break
            # Try again just short of where the bound, taken as linear, is used up.
            step *= max(_JUST_SHORT * (gap - keep) / (gap - line), _MOST_SHRINKING) if step > _FINEST_STEP else 0.0
        if step >= limit - done:
            return limit
        if step < _STALLED_STEP:
            return reached
        done, here = reached, there


@leaf_kernel
def _gap_from_fixed_line(
    body: Shapes, part: int, here: Frame, there: Frame, obstacles: Shapes, i: int, nx: float, ny: float, bend: float
) -> float:
    """Bound the body's gap from the obstacle's supporting line over a step, whose length times turn is `bend`."""
    least = math.inf
    for v in range(body.starts[part], body.starts[part + 1]):
        (x0, y0), (x1, y1) = vertex_at(body, v, here), vertex_at(body, v, there)
        least = min(least, _lowest(nx * x0 + ny * y0, nx * x1 + ny * y1, abs(bend)))
    return least - support(obstacles, i, nx, ny)


@leaf_kernel
def _gap_from_body_line(
    body: Shapes,
    part: int,
    here: Frame,
    there: Frame,
    obstacles: Shapes,
    i: int,
    nx: float,
    ny: float,
    distance: float,
    turn: float,
) -> float:
    """Bound the obstacle's gap from the body's supporting line over a step, in the body's frame."""
    bx, by = -here[COS] * nx - here[SIN] * ny, here[SIN] * nx - here[COS] * ny
    before, after, least = inverse(here), inverse(there), math.inf
    for v in range(obstacles.starts[i], obstacles.starts[i + 1]):
        (x0, y0), (x1, y1) = vertex_at(obstacles, v, before), vertex_at(obstacles, v, after)
        length = norm(distance - turn * y0, turn * x0)
        least = min(least, _lowest(bx * x0 + by * y0, bx * x1 + by * y1, length * abs(turn)))
    return least - support(body, part, bx, by)


@leaf_kernel
def _lowest(first: float, last: float, bend: float) -> float:
    """Bound a function on [0, 1] from below, given its end values and a bound on its second derivative."""
    if abs(last - first) >= bend / 2:
        return min(first, last)
    return (first + last) / 2 - bend / 8 - (last - first) ** 2 / (2 * bend)
