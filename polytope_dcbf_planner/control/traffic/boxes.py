"""Movers as rounded boxes, whose gap from the body's own box takes a few multiplications. A disc is such a box."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.geometry.distance import Frame, support
from polytope_dcbf_planner.geometry.motion import norm
from polytope_dcbf_planner.geometry.moving import STRAY, VX, VY
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.jit.kernels import inline_kernel, kernel

STANDING = 0.04  # m/s; a mover that is slower has the reference path bent round it
# Columns: the centre, the axis, half of each side, the rounding, the radius of it all, and the motion.
AT_X, AT_Y, COS, SIN, LONG, WIDE, ROUNDING, EXTENT, GO_X, GO_Y, QUICK, STRAYS, BOX_COLUMNS = range(13)
_ROUND_ENOUGH = 1.2  # half widths; a shape whose corners reach further from its ends' centres gets square ends


@kernel
def boxes_of(movers: Shapes) -> Floats:
    """Return a row for each shape: the smallest box round it, with square or round ends."""
    boxes = np.empty((len(movers.radii), BOX_COLUMNS))
    for i in range(len(boxes)):
        corners, box, least = movers.corners[movers.starts[i] : movers.starts[i + 1]], boxes[i], math.inf
        for corner in corners:
            cos, sin = (corner[2], corner[3]) if len(corners) > 1 else (1.0, 0.0)
            fore, aft = support(movers, i, cos, sin), support(movers, i, -cos, -sin)
            port, starboard = support(movers, i, -sin, cos), support(movers, i, sin, -cos)
            if (fore + aft) * (port + starboard) < least:
                least, along, across = (fore + aft) * (port + starboard), (fore - aft) / 2, (port - starboard) / 2
                box[AT_X], box[AT_Y] = cos * along - sin * across, sin * along + cos * across
                box[COS], box[SIN], box[LONG], box[WIDE] = cos, sin, (fore + aft) / 2, (port + starboard) / 2
        shrink, rounding = min(box[LONG], box[WIDE]), 0.0
        for corner in corners:
            x, y = corner[0] - box[AT_X], corner[1] - box[AT_Y]
            along, across = abs(box[COS] * x + box[SIN] * y), abs(box[COS] * y - box[SIN] * x)
            rounding = max(rounding, norm(max(along - box[LONG] + shrink, 0.0), max(across - box[WIDE] + shrink, 0.0)))
        if rounding > _ROUND_ENOUGH * shrink:
            shrink = rounding = 0.0
        box[LONG], box[WIDE], box[ROUNDING] = box[LONG] - shrink, box[WIDE] - shrink, rounding + movers.radii[i]
        box[GO_X], box[GO_Y], box[STRAYS] = corners[0, VX], corners[0, VY], corners[0, STRAY]
        box[EXTENT], box[QUICK] = norm(box[LONG], box[WIDE]) + box[ROUNDING], norm(box[GO_X], box[GO_Y])
    return boxes


@inline_kernel
def gap_to(boxes: Floats, i: int, time: float, body: Frame, long: float, wide: float) -> float:
    """Bound from below the gap between box i after `time` and a box about `body`. It is negative on overlap."""
    x, y = boxes[i, AT_X] + time * boxes[i, GO_X] - body[0], boxes[i, AT_Y] + time * boxes[i, GO_Y] - body[1]
    its_cos, its_sin, its_long, its_wide = boxes[i, COS], boxes[i, SIN], boxes[i, LONG], boxes[i, WIDE]
    cos, sin = abs(body[2] * its_cos + body[3] * its_sin), abs(body[2] * its_sin - body[3] * its_cos)
    gap = _outside(
        abs(body[2] * x + body[3] * y) - long - cos * its_long - sin * its_wide,
        abs(body[2] * y - body[3] * x) - wide - sin * its_long - cos * its_wide,
    )
    if its_long + its_wide > wide:
        along, across = abs(its_cos * x + its_sin * y) - its_long, abs(its_cos * y - its_sin * x) - its_wide
        gap = max(gap, _outside(along - cos * long - sin * wide, across - sin * long - cos * wide))
    return gap - boxes[i, ROUNDING]


@inline_kernel
def _outside(along: float, across: float) -> float:
    return math.sqrt(max(along, 0.0) ** 2 + max(across, 0.0) ** 2) + min(max(along, across), 0.0)
