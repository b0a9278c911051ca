"""The array and tuple types used throughout, and the one layout of a pose and of a state."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Pose = tuple[float, float, float]  # x [m], y [m], yaw [rad] of the rear axle's midpoint
IDENTITY: Pose = (0.0, 0.0, 0.0)

# Every array of poses or states begins with these columns, whatever else it holds. A pose is the first three.
X, Y, YAW, SPEED = range(4)
# A table of arcs holds, after each pose, the signed length [m] and the steered curvature [1/m] of an arc at it.
LENGTH, CURVATURE, ARC_COLUMNS = range(YAW + 1, YAW + 4)
