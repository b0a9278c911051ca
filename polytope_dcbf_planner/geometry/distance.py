"""Exact distance between convex shapes, with the separating direction that solves the dual problem."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import YAW, Floats, Pose, X, Y
from polytope_dcbf_planner.geometry.motion import norm
from polytope_dcbf_planner.geometry.shapes import HIGH, LOW, NORMAL_X, NORMAL_Y, Box, Shapes, next_near
from polytope_dcbf_planner.jit.kernels import inline_kernel, leaf_kernel

Frame = tuple[float, float, float, float]  # a pose, with the cosine and the sine in place of its yaw
COS, SIN = 2, 3


@leaf_kernel
def frame_of(pose: Pose) -> Frame:
    return pose[X], pose[Y], math.cos(pose[YAW]), math.sin(pose[YAW])


@leaf_kernel
def inverse(frame: Frame) -> Frame:
    x, y, cos, sin = frame
    return -cos * x - sin * y, sin * x - cos * y, cos, -sin


@inline_kernel
def vertex_at(shapes: Shapes, vertex: int, frame: Frame) -> tuple[float, float]:
    x, y = shapes.corners[vertex, X], shapes.corners[vertex, Y]
    return frame[X] + frame[COS] * x - frame[SIN] * y, frame[Y] + frame[SIN] * x + frame[COS] * y


@inline_kernel
def box_at(shapes: Shapes, frame: Frame) -> Box:
    """Return the box around all vertices, placed at `frame`."""
    xmin, ymin, xmax, ymax = math.inf, math.inf, -math.inf, -math.inf
    for vertex in range(len(shapes.corners)):
        x, y = vertex_at(shapes, vertex, frame)
        xmin, ymin, xmax, ymax = min(xmin, x), min(ymin, y), max(xmax, x), max(ymax, y)
    return xmin, ymin, xmax, ymax


@inline_kernel
def support(shapes: Shapes, i: int, nx: float, ny: float) -> float:
    """Return how far the vertices of shape i reach along a direction."""
    furthest = -math.inf
    for v in range(shapes.starts[i], shapes.starts[i + 1]):
        furthest = max(furthest, nx * shapes.corners[v, X] + ny * shapes.corners[v, Y])
    return furthest


@inline_kernel
def point_gap(shapes: Shapes, i: int, x: float, y: float) -> tuple[float, float, float, bool]:
    """Return a point's signed distance from polygon i (radius aside), its gradient, and whether an edge is nearest."""
    corners, first, end = shapes.corners, shapes.starts[i], shapes.starts[i + 1]
    nearest = first
    if end - first > 1:
        height, edge = -math.inf, first
        for v in range(first, end):
            above = corners[v, NORMAL_X] * (x - corners[v, X]) + corners[v, NORMAL_Y] * (y - corners[v, Y])
            if above > height:
                height, edge = above, v
        nx, ny, following = corners[edge, NORMAL_X], corners[edge, NORMAL_Y], edge + 1 if edge + 1 < end else first
        past_start = nx * (y - corners[edge, Y]) - ny * (x - corners[edge, X]) >= 0
        before_end = nx * (y - corners[following, Y]) - ny * (x - corners[following, X]) <= 0
        if height <= 0 or (past_start and before_end):
            return height, nx, ny, True
        least = math.inf
        for v in range(first, end):
            squared = (x - corners[v, X]) ** 2 + (y - corners[v, Y]) ** 2
            if squared < least:
                least, nearest = squared, v
    dx, dy = x - corners[nearest, X], y - corners[nearest, Y]
    distance = norm(dx, dy)
    return (distance, dx / distance, dy / distance, False) if distance > 0 else (0.0, 1.0, 0.0, False)


@inline_kernel
def _widest_edge_gap(owner: Shapes, i: int, other: Shapes, j: int, frame: Frame) -> tuple[float, float, float]:
    """Return the widest gap between an edge's line and the other shape, placed at `frame`, and the edge's normal."""
    widest, best_x, best_y = -math.inf, 1.0, 0.0
    if owner.starts[i + 1] - owner.starts[i] > 1:
        x, y, cos, sin = frame
        for v in range(owner.starts[i], owner.starts[i + 1]):
            nx, ny = owner.corners[v, NORMAL_X], owner.corners[v, NORMAL_Y]
            gap = nx * (x - owner.corners[v, X]) + ny * (y - owner.corners[v, Y])
            gap -= support(other, j, -cos * nx - sin * ny, sin * nx - cos * ny)
            if gap > widest:
                widest, best_x, best_y = gap, nx, ny
    return widest, best_x, best_y


@leaf_kernel
def separation(
    body: Shapes, part: int, frame: Frame, obstacles: Shapes, i: int, enough: float
) -> tuple[float, float, float, bool]:
    """Return the signed distance, the unit direction from obstacle to body, and whether the body owns that direction.

    The gap along any direction is a lower bound on the distance. The widest lies along an edge's normal or between
    two vertices. A result of `enough` or more may be only such a bound. Prisms at different heights never meet.
    """
    if body.corners.shape[1] > LOW and obstacles.corners.shape[1] > LOW:
        own, other = body.starts[part], obstacles.starts[i]
        if (
            body.corners[own, LOW] > obstacles.corners[other, HIGH]
            or body.corners[own, HIGH] < obstacles.corners[other, LOW]
        ):
            return math.inf, 1.0, 0.0, False
    _, _, cos, sin = frame
    radius = obstacles.radii[i]
    gap, nx, ny = _widest_edge_gap(obstacles, i, body, part, frame)
    if gap - radius >= enough:
        return gap - radius, nx, ny, False
    body_gap, bx, by = _widest_edge_gap(body, part, obstacles, i, inverse(frame))
    body_owns = body_gap > gap
    if body_owns:
        gap, nx, ny = body_gap, sin * by - cos * bx, -sin * bx - cos * by
    if gap > 0 and gap - radius < enough:
        least, dx, dy = math.inf, 0.0, 0.0
        for v in range(body.starts[part], body.starts[part + 1]):
            x, y = vertex_at(body, v, frame)
            for w in range(obstacles.starts[i], obstacles.starts[i + 1]):
                ex, ey = x - obstacles.corners[w, X], y - obstacles.corners[w, Y]
                if ex * ex + ey * ey < least:
                    least, dx, dy = ex * ex + ey * ey, ex, ey
        dx, dy = dx / math.sqrt(least), dy / math.sqrt(least)
        between = dx * frame[X] + dy * frame[Y] - support(obstacles, i, dx, dy)
        between -= support(body, part, -cos * dx - sin * dy, sin * dx - cos * dy)
        if between > gap:
            return between - radius, dx, dy, False
    return gap - radius, nx, ny, body_owns


@leaf_kernel
def clearance(body: Shapes, pose: Pose, obstacles: Shapes, enough: float) -> float:
    """Return the body's distance from the nearest obstacle, at most `enough`; not above zero on contact."""
    frame = frame_of(pose)
    box, least = box_at(body, frame), enough
    i = next_near(obstacles, -1, box, least)
    while i >= 0 and least > 0:
        for part in range(len(body.radii)):
            least = min(least, separation(body, part, frame, obstacles, i, least)[0])
        i = next_near(obstacles, i, box, least)
    return least


@leaf_kernel
def point_clearance(x: float, y: float, obstacles: Shapes, enough: float) -> float:
    """Return a point's distance from the nearest obstacle, at most `enough`; not above zero inside one."""
    least = enough
    i = next_near(obstacles, -1, (x, y, x, y), least)
    while i >= 0 and least > 0:
        least = min(least, point_gap(obstacles, i, x, y)[0] - obstacles.radii[i])
        i = next_near(obstacles, i, (x, y, x, y), least)
    return least


def halfplanes(shapes: Shapes, i: int) -> tuple[Floats, Floats]:
    """Return A and b with polygon i = {y: A y <= b}. A circle's centre is a square of no size."""
    corners = shapes.corners[shapes.starts[i] : shapes.starts[i + 1]]
    normals = (
        corners[:, NORMAL_X : NORMAL_Y + 1]
        if len(corners) > 1
        else np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]])
    )
    return normals, (normals * corners[:, :2]).sum(axis=1)


def multipliers(normals: Floats, direction: Floats) -> Floats:
    """Return the dual point `lam >= 0` with `lam @ A == direction` that makes `lam @ b` least.

    Only the two edges that meet at the furthest vertex along the direction take part.
    """
    sides = (normals[:, 0] * direction[1] - normals[:, 1] * direction[0]).tolist()
    result = np.zeros(len(normals))
    for edge in range(-1, len(sides) - 1):
        if sides[edge] >= 0 > sides[edge + 1]:
            span = normals[edge, 0] * normals[edge + 1, 1] - normals[edge, 1] * normals[edge + 1, 0]
            result[edge], result[edge + 1] = -sides[edge + 1] / span, sides[edge] / span
            break
    return result
