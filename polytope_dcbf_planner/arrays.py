"""Names for the array and tuple types used throughout."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Pose = tuple[float, float, float]  # x [m], y [m], yaw [rad] of the rear axle's midpoint
IDENTITY: Pose = (0.0, 0.0, 0.0)
