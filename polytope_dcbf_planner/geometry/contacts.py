"""The gap between two convex shapes as smooth functions of the body's pose: one for each vertex that is near."""

from polytope_dcbf_planner.common.arrays import YAW, Floats, X, Y
from polytope_dcbf_planner.geometry.distance import COS, SIN, Frame, inverse, point_gap, separation, support, vertex_at
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.jit.kernels import inline_kernel, leaf_kernel

GAP = YAW + 1  # a contact is a row: the gradient of its gap by the pose, and then the gap
MAX_PER_PAIR = 4  # a face that meets a face needs two


@inline_kernel
def pair_contacts(
    body: Shapes, part: int, frame: Frame, obstacles: Shapes, i: int, near: float, found: Floats
) -> tuple[float, int]:
    """Fill `found` with the contacts whose gap is under `near`. Return the pair's distance, and their number."""
    distance, nx, ny, body_owns = separation(body, part, frame, obstacles, i, near)
    if distance >= near:
        return distance, 0
    if distance + obstacles.radii[i] > 0:
        return distance, _vertex_contacts(body, part, frame, obstacles, i, near, found)
    return distance, _overlap_contacts(body, part, frame, obstacles, i, (nx, ny, body_owns), near, found)


@inline_kernel
def _vertex_contacts(
    body: Shapes, part: int, frame: Frame, obstacles: Shapes, i: int, near: float, found: Floats
) -> int:
    size, radius, into_body = 0, obstacles.radii[i], inverse(frame)
    for v in range(body.starts[part], body.starts[part + 1]):
        x, y = vertex_at(body, v, frame)
        gap, nx, ny, _ = point_gap(obstacles, i, x, y)
        if gap - radius < near:
            size = _record(found, size, gap - radius, nx, ny, x - frame[X], y - frame[Y])
    for v in range(obstacles.starts[i], obstacles.starts[i + 1]):
        x, y = vertex_at(obstacles, v, into_body)
        gap, bx, by, faces_edge = point_gap(body, part, x, y)
        if faces_edge and gap - radius < near:  # a vertex that faces a vertex was counted above
            nx, ny = frame[SIN] * by - frame[COS] * bx, -frame[SIN] * bx - frame[COS] * by
            arm_x, arm_y = obstacles.corners[v, X] - frame[X], obstacles.corners[v, Y] - frame[Y]
            size = _record(found, size, gap - radius, nx, ny, arm_x, arm_y)
    return size


@leaf_kernel
def _overlap_contacts(
    body: Shapes,
    part: int,
    frame: Frame,
    obstacles: Shapes,
    i: int,
    exit_direction: tuple[float, float, bool],
    near: float,
    found: Floats,
) -> int:
    """Where a guess overlaps an obstacle, push every vertex out across the edge of least penetration."""
    size, radius = 0, obstacles.radii[i]
    nx, ny, body_owns = exit_direction
    x0, y0, cos, sin = frame
    if body_owns:
        edge = -support(body, part, -cos * nx - sin * ny, sin * nx - cos * ny)
        for v in range(obstacles.starts[i], obstacles.starts[i + 1]):
            arm_x, arm_y = obstacles.corners[v, X] - x0, obstacles.corners[v, Y] - y0
            gap = edge - nx * arm_x - ny * arm_y - radius
            if gap < near:
                size = _record(found, size, gap, nx, ny, arm_x, arm_y)
    else:
        edge = support(obstacles, i, nx, ny)
        for v in range(body.starts[part], body.starts[part + 1]):
            x, y = vertex_at(body, v, frame)
            gap = nx * x + ny * y - edge - radius
            if gap < near:
                size = _record(found, size, gap, nx, ny, x - x0, y - y0)
    return size


@inline_kernel
def _record(found: Floats, size: int, gap: float, nx: float, ny: float, arm_x: float, arm_y: float) -> int:
    """Add a contact at `arm` from the rear axle; with no room left, it replaces the one with the widest gap."""
    row = size
    if size == len(found):
        row = 0
        for other in range(1, size):
            row = other if found[other, GAP] > found[row, GAP] else row
        if found[row, GAP] <= gap:
            return size
    found[row, X], found[row, Y], found[row, YAW], found[row, GAP] = nx, ny, arm_x * ny - arm_y * nx, gap
    return max(size, row + 1)
