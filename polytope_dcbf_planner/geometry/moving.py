"""Shapes that move. After the heights, their corners hold the velocity and how far it may be out, in m/s.

A shape after some time is the same to the body as the shape now with the body moved back, so nothing is rebuilt.
"""

from polytope_dcbf_planner.common.arrays import YAW, Pose, X, Y
from polytope_dcbf_planner.geometry.distance import COS, SIN, Frame
from polytope_dcbf_planner.geometry.motion import norm
from polytope_dcbf_planner.geometry.shapes import HIGH, Shapes, indexed, joined_as
from polytope_dcbf_planner.geometry.sweep import free_fraction_of
from polytope_dcbf_planner.jit.kernels import inline_kernel, kernel, leaf_kernel

VX, VY, STRAY, COLUMNS = range(HIGH + 1, HIGH + 5)


@inline_kernel
def moves(shapes: Shapes) -> bool:
    return shapes.corners.shape[1] > VX


@inline_kernel
def frame_for(shapes: Shapes, i: int, frame: Frame, time: float) -> Frame:
    """Return the frame from which shape i looks now as it will from `frame` after `time`."""
    if not moves(shapes):
        return frame
    first = shapes.starts[i]
    return (
        frame[X] - time * shapes.corners[first, VX],
        frame[Y] - time * shapes.corners[first, VY],
        frame[COS],
        frame[SIN],
    )


@kernel
def later(shapes: Shapes, time: float) -> Shapes:
    """Return all that the shapes can cover after `time`."""
    corners, radii = shapes.corners.copy(), shapes.radii.copy()
    for v in range(len(corners)):
        corners[v, X] += time * corners[v, VX]
        corners[v, Y] += time * corners[v, VY]
    for i in range(len(radii)):
        radii[i] += abs(time) * corners[shapes.starts[i], STRAY]
    return indexed(corners, shapes.starts, radii)


@kernel
def together(first: Shapes, second: Shapes) -> Shapes:
    """Return two sets as one set of moving shapes. Either may be of shapes that stand."""
    return joined_as(first, second, COLUMNS)


@leaf_kernel
def clear_during(
    body: Shapes, pose: Pose, distance: float, turn: float, shapes: Shapes, keep: float, first: float, last: float
) -> bool:
    """Whether the body, anywhere on an arc, keeps its gap from wherever the shapes can be between two times."""
    for i in range(len(shapes.radii)):
        corner, middle = shapes.corners[shapes.starts[i]], (first + last) / 2
        gap = keep + norm(corner[VX], corner[VY]) * (last - first) / 2 + corner[STRAY] * last
        behind = pose[X] - middle * corner[VX], pose[Y] - middle * corner[VY], pose[YAW]
        if free_fraction_of(body, behind, distance, turn, shapes, i, gap) < 1:
            return False
    return True
