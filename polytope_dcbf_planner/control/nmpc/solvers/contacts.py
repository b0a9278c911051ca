"""The DCBF constraints along a trajectory, with the dual variables at their closed-form optimum.

Two disjoint convex shapes are as far apart as the nearest vertex of either is from the other. So a pair gives one
smooth constraint, a contact, for each vertex that is near binding. Its direction belongs to the shape that owns the
nearest edge, and turns with it.
"""

from polytope_dcbf_planner.arrays import Floats
from polytope_dcbf_planner.compiled import inline_kernel, leaf_kernel
from polytope_dcbf_planner.control.nmpc.problem import YAW, Barriers, Setup, X, Y
from polytope_dcbf_planner.geometry.distance import Frame, frame_of, inverse, point_gap, separation, support, vertex_at
from polytope_dcbf_planner.geometry.shapes import Shapes

# Columns of a contact. The first three are the gradient of its gap in x, y and yaw.
GAP, TARGET, STEP, CONTACT_COLUMNS = 3, 4, 5, 6  # it asks for: gap >= relaxation[step] * target
MAX_PER_PAIR = 4  # at one step; a face that meets a face needs two
_NEAR_BINDING = 0.08  # wheelbases; a constraint with more slack is left to the line search


@leaf_kernel
def find_contacts(setup: Setup, barriers: Barriers, states: Floats, contacts: Floats, relaxations: Floats) -> int:
    """Fill in the contacts and the best relaxations for these states, and return the number of contacts."""
    count, body, obstacles = 0, setup.body, barriers.obstacles
    for k in range(len(setup.decay)):
        frame, relaxations[k] = frame_of((states[k + 1, X], states[k + 1, Y], states[k + 1, YAW])), 1.0
        for pair in range(len(barriers.pairs)):
            part, i = barriers.pairs[pair, 0], barriers.pairs[pair, 1]
            target = setup.decay[k] * (barriers.distances[pair] - barriers.margin)
            near = barriers.margin + target + _NEAR_BINDING * setup.wheelbase
            distance, nx, ny, body_owns = separation(body, part, frame, obstacles, i, near)
            if distance >= near:
                continue
            if distance - barriers.margin < relaxations[k] * target:
                relaxations[k] = max(distance - barriers.margin, 0.0) / target if target > 0 else relaxations[k]
            found = contacts[count : count + MAX_PER_PAIR]
            if distance + obstacles.radii[i] > 0:
                size = _vertex_contacts(body, part, frame, obstacles, i, near, found)
            else:
                size = _overlap_contacts(body, part, frame, obstacles, i, (nx, ny, body_owns), near, found)
            for row in range(size):
                found[row, GAP] -= barriers.margin
                found[row, TARGET], found[row, STEP] = target, k
            count += size
    return count


@inline_kernel
def _vertex_contacts(
    body: Shapes, part: int, frame: Frame, obstacles: Shapes, i: int, near: float, found: Floats
) -> int:
    size, radius, into_body = 0, obstacles.radii[i], inverse(frame)
    for v in range(body.starts[part], body.starts[part + 1]):
        x, y = vertex_at(body, v, frame)
        gap, nx, ny, _ = point_gap(obstacles, i, x, y)
        if gap - radius < near:
            size = _record(found, size, gap - radius, nx, ny, x - frame[0], y - frame[1])
    for v in range(obstacles.starts[i], obstacles.starts[i + 1]):
        x, y = vertex_at(obstacles, v, into_body)
        gap, bx, by, faces_edge = point_gap(body, part, x, y)
        if faces_edge and gap - radius < near:  # a vertex that faces a vertex was counted above
            nx, ny = frame[3] * by - frame[2] * bx, -frame[3] * bx - frame[2] * by
            arm_x, arm_y = obstacles.corners[v, 0] - frame[0], obstacles.corners[v, 1] - frame[1]
            size = _record(found, size, gap - radius, nx, ny, arm_x, arm_y)
    return size


@leaf_kernel
def _overlap_contacts(
    body: Shapes,
    part: int,
    frame: Frame,
    obstacles: Shapes,
    i: int,
    way_out: tuple[float, float, bool],
    near: float,
    found: Floats,
) -> int:
    """Where a guess overlaps an obstacle, push every vertex out across the edge of least penetration."""
    size, radius = 0, obstacles.radii[i]
    nx, ny, body_owns = way_out
    x0, y0, cos, sin = frame
    if body_owns:
        edge = -support(body, part, -cos * nx - sin * ny, sin * nx - cos * ny)
        for v in range(obstacles.starts[i], obstacles.starts[i + 1]):
            arm_x, arm_y = obstacles.corners[v, 0] - x0, obstacles.corners[v, 1] - y0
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
