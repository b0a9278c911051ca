"""A simulated planar lidar that sees all round."""

import math

import numpy as np

from polytope_dcbf_planner.arrays import Floats, Pose
from polytope_dcbf_planner.compiled import kernel, leaf_kernel
from polytope_dcbf_planner.geometry.motion import compose, norm, wrap
from polytope_dcbf_planner.geometry.shapes import Shapes, next_near
from polytope_dcbf_planner.parameters.plant import PlantParameters
from polytope_dcbf_planner.perception.scan_memory import Scan
from polytope_dcbf_planner.world.world import World


class Lidar:
    def __init__(self, flaws: PlantParameters, world: World) -> None:
        self.mount: Pose = (flaws.lidar_x, 0.0, 0.0)
        self._obstacles, self._beams, self._range = world.obstacles, flaws.lidar_beams, flaws.lidar_range
        _cast(self._obstacles, self.mount, self._beams, self._range)  # loads it before the clock starts

    def scan(self, body_pose: Pose) -> Scan:
        """Return what the lidar sees with the body at a pose. A beam that meets nothing reads infinity."""
        pose = compose(body_pose, self.mount)
        ranges = _cast(self._obstacles, pose, self._beams, self._range)
        return Scan(pose, -math.pi, math.tau / self._beams, ranges, 0.0, self._range)


@kernel
def _cast(obstacles: Shapes, pose: Pose, beams: int, reach: float) -> Floats:
    (x, y, yaw), ranges, spacing = pose, np.full(beams, math.inf), 2 * math.pi / beams
    i = next_near(obstacles, -1, (x, y, x, y), reach)
    while i >= 0:
        box = obstacles.boxes[len(obstacles.boxes) // 2 + i]
        dx, dy = (box[0] + box[2]) / 2 - x, (box[1] + box[3]) / 2 - y
        subtended = norm(box[2] - box[0], box[3] - box[1]) / 2 / norm(dx, dy)
        half, middle = math.asin(subtended) if subtended < 1 else math.pi, wrap(math.atan2(dy, dx) - yaw) + math.pi
        for beam in range(math.floor((middle - half) / spacing), math.ceil((middle + half) / spacing) + 1):
            bearing = yaw - math.pi + beam * spacing
            distance = _hit(obstacles, i, x, y, math.cos(bearing), math.sin(bearing))
            if distance < min(reach, ranges[beam % beams]):
                ranges[beam % beams] = distance
        i = next_near(obstacles, i, (x, y, x, y), reach)
    return ranges


@leaf_kernel
def _hit(obstacles: Shapes, i: int, x: float, y: float, cos: float, sin: float) -> float:
    """Return how far along a ray shape i begins, or infinity."""
    corners = obstacles.corners[obstacles.starts[i] : obstacles.starts[i + 1]]
    if len(corners) == 1:
        dx, dy = corners[0, 0] - x, corners[0, 1] - y
        along, inside = cos * dx + sin * dy, obstacles.radii[i] ** 2 - (cos * dy - sin * dx) ** 2
        return max(along - math.sqrt(inside), 0.0) if inside >= 0 and along > 0 else math.inf
    enters, leaves = 0.0, math.inf
    for corner in corners:
        height, climb = corner[2] * (x - corner[0]) + corner[3] * (y - corner[1]), corner[2] * cos + corner[3] * sin
        if climb < 0:
            enters = max(enters, -height / climb)
        elif height > 0:
            return math.inf
        elif climb > 0:
            leaves = min(leaves, -height / climb)
    return enters if enters <= leaves else math.inf
