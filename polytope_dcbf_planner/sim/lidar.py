"""A simulated planar lidar, with the flaws of real ones."""

import math
from collections.abc import Sequence

import numpy as np

from polytope_dcbf_planner.common.arrays import YAW, Floats, Pose, X, Y
from polytope_dcbf_planner.geometry.motion import norm, wrap
from polytope_dcbf_planner.geometry.shapes import (
    BOTTOM,
    LEFT,
    NORMAL_X,
    NORMAL_Y,
    RIGHT,
    TOP,
    Shapes,
    at_heights,
    next_near,
)
from polytope_dcbf_planner.jit.kernels import kernel, leaf_kernel
from polytope_dcbf_planner.parameters.plant import PlantParameters
from polytope_dcbf_planner.perception.scan import Scan
from polytope_dcbf_planner.world.movers import Mover, moving_shapes
from polytope_dcbf_planner.world.world import World

_NO_RETURN = {"inf": math.inf, "nan": math.nan, "zero": 0.0}
_EDGE = 0.01  # of lidar_range; a larger step between two beams is an edge
_SPECKS = 0.03, 0.2  # of lidar_range; the nearest and the furthest


class Lidar:
    """Casts beams at the true world and the movers, and then spoils their ranges."""

    def __init__(self, flaws: PlantParameters, world: World) -> None:
        self.mount: Pose = (flaws.lidar_x, 0.0, 0.0)
        self._flaws, self._random = flaws, np.random.default_rng([flaws.seed, 1])
        self._obstacles = at_heights(world.obstacles, [(flaws.lidar_z, flaws.lidar_z)])
        all_round = flaws.lidar_fov * (1 + 1 / flaws.lidar_beams) > math.tau
        self._spacing = math.tau / flaws.lidar_beams if all_round else flaws.lidar_fov / (flaws.lidar_beams - 1)
        self._first = -math.pi if all_round else -flaws.lidar_fov / 2
        _cast(self._obstacles, np.zeros((1, 3)), 0.0, 1.0, 1.0, np.zeros(1))  # loads it before the clock starts

    def scan(self, body_poses: Pose | Floats, movers: Sequence[Mover] = ()) -> Scan:
        """Return what the lidar sees with the body at one pose, or at a pose for each beam."""
        flaws = self._flaws
        poses = np.array(np.broadcast_to(body_poses, (flaws.lidar_beams, 3)), float, order="C")
        poses[:, :2] += flaws.lidar_x * np.column_stack([np.cos(poses[:, YAW]), np.sin(poses[:, YAW])])
        ranges = np.full(flaws.lidar_beams, math.inf)
        _cast(self._obstacles, poses, self._first, self._spacing, flaws.lidar_range, ranges)
        if movers:
            _cast(moving_shapes(movers, 0.0), poses, self._first, self._spacing, flaws.lidar_range, ranges)
        self._spoil(ranges)
        ranges[ranges == math.inf] = _NO_RETURN[flaws.lidar_no_return]
        return Scan(tuple(poses[0].tolist()), self._first, self._spacing, ranges, 0.0, flaws.lidar_range)

    def _spoil(self, ranges: Floats) -> None:
        flaws, random, count = self._flaws, self._random, len(ranges)
        if flaws.lidar_veiling:
            before = np.flatnonzero(np.isfinite(ranges[:-1] + ranges[1:]))
            jumps = ranges[before + 1] - ranges[before]
            veiled = (np.abs(jumps) > _EDGE * flaws.lidar_range) & (random.random(len(jumps)) < flaws.lidar_veiling)
            ranges[before[veiled]] += random.random(veiled.sum()) * jumps[veiled]
        if flaws.lidar_noise:
            ranges += random.normal(0.0, flaws.lidar_noise, count)
        if flaws.lidar_specks:
            struck = random.random(count) < flaws.lidar_specks
            ranges[struck] = np.minimum(ranges[struck], flaws.lidar_range * random.uniform(*_SPECKS, struck.sum()))
        if flaws.lidar_dropout:
            ranges[random.random(count) < flaws.lidar_dropout] = math.inf


@kernel
def _cast(obstacles: Shapes, poses: Floats, first: float, spacing: float, reach: float, ranges: Floats) -> None:
    """Shorten each beam to the nearest obstacle. Each obstacle is tried only with the beams that point near it."""
    x, y, yaw = poses[len(poses) // 2]
    moved = turned = 0.0
    for pose in poses:
        moved, turned = max(moved, norm(pose[X] - x, pose[Y] - y)), max(turned, abs(pose[YAW] - yaw))
    i = next_near(obstacles, -1, (x, y, x, y), reach + moved)
    while i >= 0:
        box = obstacles.boxes[len(obstacles.boxes) // 2 + i]
        dx, dy = (box[LEFT] + box[RIGHT]) / 2 - x, (box[BOTTOM] + box[TOP]) / 2 - y
        subtended = (norm(box[RIGHT] - box[LEFT], box[TOP] - box[BOTTOM]) / 2 + moved) / norm(dx, dy)
        half = math.asin(subtended) + turned if subtended < 1 else math.pi
        for lap in (-2 * math.pi, 0.0, 2 * math.pi):
            middle = wrap(math.atan2(dy, dx) - yaw) - first + lap
            low, high = math.floor((middle - half) / spacing), math.ceil((middle + half) / spacing)
            for beam in range(max(low, 0), min(high + 1, len(ranges))):
                bearing = poses[beam, YAW] + first + beam * spacing
                distance = _hit(obstacles, i, poses[beam, X], poses[beam, Y], math.cos(bearing), math.sin(bearing))
                if distance < min(reach, ranges[beam]):
                    ranges[beam] = distance
        i = next_near(obstacles, i, (x, y, x, y), reach + moved)


@leaf_kernel
def _hit(obstacles: Shapes, i: int, x: float, y: float, cos: float, sin: float) -> float:
    """Return how far along a ray shape i begins, or infinity."""
    corners = obstacles.corners[obstacles.starts[i] : obstacles.starts[i + 1]]
    if len(corners) == 1:
        dx, dy = corners[0, X] - x, corners[0, Y] - y
        along, inside = cos * dx + sin * dy, obstacles.radii[i] ** 2 - (cos * dy - sin * dx) ** 2
        return max(along - math.sqrt(inside), 0.0) if inside >= 0 and along > 0 else math.inf
    enters, leaves = 0.0, math.inf
    for corner in corners:
        height = corner[NORMAL_X] * (x - corner[X]) + corner[NORMAL_Y] * (y - corner[Y])
        climb = corner[NORMAL_X] * cos + corner[NORMAL_Y] * sin
        if climb < 0:
            enters = max(enters, -height / climb)
        elif height > 0:
            return math.inf
        elif climb > 0:
            leaves = min(leaves, -height / climb)
    return enters if enters <= leaves else math.inf
