"""Sets of convex shapes, packed for compiled code and indexed by a tree of bounding boxes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polytope_dcbf_planner.common.arrays import YAW, Floats, Ints, Pose, X, Y
from polytope_dcbf_planner.jit.kernels import inline_kernel, kernel, leaf_kernel

Box = tuple[float, float, float, float]  # xmin, ymin, xmax, ymax
Heights = tuple[float, float]
EVERY_HEIGHT = (-math.inf, math.inf)
LEFT, BOTTOM, RIGHT, TOP = range(4)  # the columns of a box
NORMAL_X, NORMAL_Y = 2, 3  # the columns of the corners, after X and Y
LOW, HIGH = 4, 5  # further columns of the corners, where some of the shapes are prisms

_Z_ORDER_CELLS = 65535  # along the longer side of all the shapes; finer cells would not make the tree's boxes smaller
_SPREADING = ((16, 0xFF0000FFFF), (8, 0xFF00FF00FF), (4, 0x0F0F0F0F0F0F), (2, 0x333333333333), (1, 0x555555555555))


class Shapes(NamedTuple):
    """Convex polygons, each grown by a radius. A circle is one vertex and its radius."""

    corners: Floats  # (V, 4): x, y, and the outward unit normal of the edge to the next vertex; perhaps more
    starts: Ints  # (n + 1,): shape i owns corners[starts[i]:starts[i + 1]]
    radii: Floats  # (n,)
    boxes: Floats  # binary heap of boxes: the root is row 1, and shape i is row len(boxes) // 2 + i


def pack(polygons: Sequence[ArrayLike] | Floats = (), circles: ArrayLike = (), heights: ArrayLike = ()) -> Shapes:
    """Index convex anticlockwise polygons (a list, or one (n, k, 2) array) and circles (x, y, radius), in any order.

    `heights` has a row for each polygon and then each circle, or none.
    """
    discs = np.reshape(np.asarray(circles, float), (-1, 3))
    if isinstance(polygons, np.ndarray) and polygons.ndim == 3:
        rings, sizes = [polygons.reshape(-1, 2)], np.full(len(polygons), polygons.shape[1])
    else:
        rings = [np.asarray(polygon, float) for polygon in polygons]
        sizes = np.array([len(ring) for ring in rings], np.int64)
    starts = np.cumsum(np.concatenate([[0], sizes, np.ones(len(discs), np.int64)]))
    radii = np.concatenate([np.zeros(len(sizes)), discs[:, 2]])
    shapes = from_vertices(np.concatenate([*rings, discs[:, :2]]), starts, radii)
    return _neighbours_together(with_columns(shapes, np.asarray(heights, float)) if np.size(heights) else shapes)


def with_columns(shapes: Shapes, values: Floats) -> Shapes:
    """Return shapes whose corners also hold a row of values for each shape."""
    return shapes._replace(corners=np.hstack([shapes.corners, np.repeat(values, np.diff(shapes.starts), axis=0)]))


def heights_of(shapes: Shapes) -> Floats:
    if shapes.corners.shape[1] <= LOW:
        return np.tile(EVERY_HEIGHT, (len(shapes.radii), 1))
    return shapes.corners[shapes.starts[:-1], LOW : HIGH + 1]


def at_heights(shapes: Shapes, spans: Sequence[Heights]) -> Shapes:
    """Return the shapes that reach into any of some spans of height."""
    if shapes.corners.shape[1] <= LOW:
        return shapes
    low, high = heights_of(shapes).T
    return selected(shapes, np.flatnonzero(np.any([(low <= top) & (high >= bottom) for bottom, top in spans], axis=0)))


def outlines(shapes: Shapes) -> list[Floats]:
    """Return each shape's vertices."""
    return [shapes.corners[a:b, :2] for a, b in zip(shapes.starts[:-1], shapes.starts[1:], strict=True)]


def placed(points: Floats, pose: Pose) -> Floats:
    """Return points (..., 2), given in the frame at `pose`, in that frame's parent."""
    cos, sin = math.cos(pose[YAW]), math.sin(pose[YAW])
    return points @ np.array([[cos, sin], [-sin, cos]]) + pose[:2]


def moved(shapes: Shapes, pose: Pose, rise: float = 0.0) -> Shapes:
    """Return shapes, given in the frame at `pose` and the height `rise`, in that frame's parent."""
    flat = from_vertices(placed(shapes.corners[:, :2], pose), shapes.starts, shapes.radii)
    return with_columns(flat, heights_of(shapes) + rise) if shapes.corners.shape[1] > LOW else flat


@kernel
def joined(first: Shapes, second: Shapes) -> Shapes:
    return joined_as(first, second, min(max(first.corners.shape[1], second.corners.shape[1]), HIGH + 1))


@kernel
def joined_as(first: Shapes, second: Shapes, columns: int) -> Shapes:
    """Return two sets as one whose corners have so many columns. A shape that lacks heights has every height."""
    corners = np.empty((len(first.corners) + len(second.corners), columns))
    radii = np.empty(len(first.radii) + len(second.radii))
    starts = np.empty(len(radii) + 1, np.int64)
    for some, vertex, shape in ((first, 0, 0), (second, len(first.corners), len(first.radii))):
        for v in range(len(some.corners)):
            for column in range(columns):
                lacking = -math.inf if column == LOW else math.inf if column == HIGH else 0.0
                corners[vertex + v, column] = some.corners[v, column] if column < some.corners.shape[1] else lacking
        for i in range(len(some.radii)):
            starts[shape + i], radii[shape + i] = vertex + some.starts[i], some.radii[i]
    starts[-1] = len(corners)
    return indexed(corners, starts, radii)


@kernel
def selected(shapes: Shapes, which: Ints) -> Shapes:
    starts, radii = np.zeros(len(which) + 1, np.int64), np.empty(len(which))
    for i, source in enumerate(which):
        starts[i + 1] = starts[i] + shapes.starts[source + 1] - shapes.starts[source]
        radii[i] = shapes.radii[source]
    corners = np.empty((starts[-1], min(shapes.corners.shape[1], HIGH + 1)))
    for i, source in enumerate(which):
        for offset in range(starts[i + 1] - starts[i]):
            for column in range(corners.shape[1]):
                corners[starts[i] + offset, column] = shapes.corners[shapes.starts[source] + offset, column]
    return indexed(corners, starts, radii)


@kernel
def within(shapes: Shapes, x: float, y: float, radius: float) -> Shapes:
    """Return the shapes whose boxes come within `radius` of a point."""
    found = []
    i = next_near(shapes, -1, (x, y, x, y), radius)
    while i >= 0:
        found.append(i)
        i = next_near(shapes, i, (x, y, x, y), radius)
    return selected(shapes, np.array(found, np.int64))


@inline_kernel
def next_near(shapes: Shapes, after: int, box: Box, reach: float) -> int:
    """Return the first shape past `after` whose box comes within `reach` of `box`, or -1. Begin with -1."""
    boxes = shapes.boxes
    first_leaf = len(boxes) // 2
    node, descend = (1, True) if after < 0 else (first_leaf + after, False)
    while True:
        if descend:
            dx = max(boxes[node, LEFT] - box[RIGHT], box[LEFT] - boxes[node, RIGHT], 0.0)
            dy = max(boxes[node, BOTTOM] - box[TOP], box[BOTTOM] - boxes[node, TOP], 0.0)
            if dx * dx + dy * dy <= reach * reach and dx < math.inf:
                if node >= first_leaf:
                    return node - first_leaf
                node *= 2
                continue
        while node & 1:
            node >>= 1
        if node == 0:
            return -1
        node, descend = node + 1, True


@leaf_kernel
def reach_of(shapes: Shapes) -> float:
    """Return the distance from the origin to the furthest vertex."""
    furthest = 0.0
    for v in range(len(shapes.corners)):
        furthest = max(furthest, shapes.corners[v, X] ** 2 + shapes.corners[v, Y] ** 2)
    return math.sqrt(furthest)


def _neighbours_together(shapes: Shapes) -> Shapes:
    """Sort along a Z-order curve, which keeps the boxes of the tree small."""
    if len(shapes.radii) < 3:
        return shapes
    return selected(shapes, np.argsort(_z_order(shapes), kind="stable"))


@kernel
def _z_order(shapes: Shapes) -> Ints:
    leaves, keys = shapes.boxes[len(shapes.boxes) // 2 :], np.zeros(len(shapes.radii), np.int64)
    left, bottom, right, top = math.inf, math.inf, -math.inf, -math.inf
    for i in range(len(keys)):
        x, y = leaves[i, LEFT] + leaves[i, RIGHT], leaves[i, BOTTOM] + leaves[i, TOP]
        left, bottom, right, top = min(left, x), min(bottom, y), max(right, x), max(top, y)
    scale = _Z_ORDER_CELLS / max(right - left, top - bottom, 1e-9)
    for i in range(len(keys)):
        x, y = leaves[i, LEFT] + leaves[i, RIGHT], leaves[i, BOTTOM] + leaves[i, TOP]
        keys[i] = interleaved(int((x - left) * scale), int((y - bottom) * scale))
    return keys


@inline_kernel
def interleaved(column: int, row: int) -> int:
    """Return a cell's place on a Z-order curve: the lowest 24 bits of its column and its row, taken in turn."""
    column, row = column & 0xFFFFFF, row & 0xFFFFFF
    for shift, mask in _SPREADING:
        column, row = (column | column << shift) & mask, (row | row << shift) & mask
    return column | row << 1


@kernel
def from_vertices(vertices: Floats, starts: Ints, radii: Floats) -> Shapes:
    corners = np.zeros((len(vertices), 4))
    for i in range(len(radii)):
        for v in range(starts[i], starts[i + 1]):
            following = v + 1 if v + 1 < starts[i + 1] else starts[i]
            dx, dy = vertices[following, 0] - vertices[v, 0], vertices[following, 1] - vertices[v, 1]
            length = max(math.hypot(dx, dy), 1e-300)
            corners[v, X], corners[v, Y] = vertices[v, 0], vertices[v, 1]
            corners[v, NORMAL_X], corners[v, NORMAL_Y] = dy / length, -dx / length
    return indexed(corners, starts, radii)


@kernel
def indexed(corners: Floats, starts: Ints, radii: Floats) -> Shapes:
    first_leaf = 1
    while first_leaf < len(radii):
        first_leaf *= 2
    boxes = np.empty((2 * first_leaf, 4))
    for i in range(first_leaf):
        left, bottom, right, top, radius = math.inf, math.inf, -math.inf, -math.inf, 0.0
        if i < len(radii):
            for v in range(starts[i], starts[i + 1]):
                x, y, radius = corners[v, X], corners[v, Y], radii[i]
                left, bottom, right, top = min(left, x), min(bottom, y), max(right, x), max(top, y)
        leaf = first_leaf + i
        boxes[leaf, LEFT], boxes[leaf, BOTTOM] = left - radius, bottom - radius
        boxes[leaf, RIGHT], boxes[leaf, TOP] = right + radius, top + radius
    for node in range(first_leaf - 1, 0, -1):
        for axis in range(2):
            boxes[node, axis] = min(boxes[2 * node, axis], boxes[2 * node + 1, axis])
            boxes[node, axis + 2] = max(boxes[2 * node, axis + 2], boxes[2 * node + 1, axis + 2])
    boxes[0, LEFT], boxes[0, BOTTOM], boxes[0, RIGHT], boxes[0, TOP] = math.inf, math.inf, -math.inf, -math.inf
    return Shapes(corners, starts, radii, boxes)
