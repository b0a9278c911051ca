"""Where a way cannot be driven."""

import numpy as np
from numpy.typing import NDArray

from polytope_dcbf_planner.arrays import Floats
from polytope_dcbf_planner.compiled import kernel
from polytope_dcbf_planner.control.following.way import CURVATURE, LENGTH, YAW, X, Y
from polytope_dcbf_planner.geometry.motion import along_arc, norm, wrap
from polytope_dcbf_planner.geometry.shapes import Shapes, reach_of
from polytope_dcbf_planner.geometry.sweep import free_fraction

BREAK = 0.03  # reaches; a way whose arc misses its next node by more than this is broken there


@kernel
def obstructed_arcs(way: Floats, body: Shapes, obstacles: Shapes, keeps: Floats) -> NDArray[np.bool_]:
    """Mark the arcs that are broken, or on which the body does not keep its nodes' gaps."""
    marks, reach = np.zeros(len(way) - 1, np.bool_), reach_of(body)
    for i in range(len(marks)):
        pose, length, turn = (way[i, X], way[i, Y], way[i, YAW]), way[i, LENGTH], way[i, LENGTH] * way[i, CURVATURE]
        x, y, yaw = along_arc(pose, length, turn)
        miss = norm(x - way[i + 1, X], y - way[i + 1, Y]) / reach + abs(wrap(yaw - way[i + 1, YAW]))
        marks[i] = miss > BREAK or free_fraction(body, pose, length, turn, obstacles, min(keeps[i], keeps[i + 1])) < 1
    return marks
