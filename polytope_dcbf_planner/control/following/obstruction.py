"""Where a curve cannot be driven."""

import numpy as np
from numpy.typing import NDArray

from polytope_dcbf_planner.common.arrays import CURVATURE, LENGTH, YAW, Floats, X, Y
from polytope_dcbf_planner.geometry.motion import along_arc, norm, wrap
from polytope_dcbf_planner.geometry.shapes import Shapes, reach_of
from polytope_dcbf_planner.geometry.sweep import free_fraction
from polytope_dcbf_planner.jit.kernels import kernel

BREAK = 0.03  # reaches; a curve whose arc misses its next node by more than this is broken there


@kernel
def obstructed_arcs(curve: Floats, body: Shapes, obstacles: Shapes, keeps: Floats) -> NDArray[np.bool_]:
    """Mark the arcs that are broken, or on which the body does not keep its nodes' gaps."""
    marks, reach = np.zeros(len(curve) - 1, np.bool_), reach_of(body)
    for i in range(len(marks)):
        pose, length, turn = (
            (curve[i, X], curve[i, Y], curve[i, YAW]),
            curve[i, LENGTH],
            curve[i, LENGTH] * curve[i, CURVATURE],
        )
        x, y, yaw = along_arc(pose, length, turn)
        miss = norm(x - curve[i + 1, X], y - curve[i + 1, Y]) / reach + abs(wrap(yaw - curve[i + 1, YAW]))
        marks[i] = miss > BREAK or free_fraction(body, pose, length, turn, obstacles, min(keeps[i], keeps[i + 1])) < 1
    return marks
