"""From scans as they come to what the local planner knows of them: placed, de-skewed, remembered and watched."""

import math

import numpy as np

from polytope_dcbf_planner.arrays import IDENTITY, Pose
from polytope_dcbf_planner.autonomy.faults import LOST_TRANSFORM
from polytope_dcbf_planner.autonomy.frames import Frames
from polytope_dcbf_planner.autonomy.inputs import Sweep
from polytope_dcbf_planner.autonomy.transforms import FrameError
from polytope_dcbf_planner.geometry.motion import compose, relative
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.scan import UNSEEN, Scan, sightings
from polytope_dcbf_planner.perception.scan_memory import ScanMemory
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.world import World

_MAPPED_IN_VIEW = 20  # occupied cells, with which a scan that has no reading is blind


class Scans:
    def __init__(self, robot: Robot, parameters: Parameters, frames: Frames) -> None:
        self.memory = ScanMemory(robot, parameters)
        self._frames, self._drift = frames, IDENTITY

    def warm_up(self) -> None:
        for stamp in (0.0, 0.1):
            self.memory.update(stamp, Scan(IDENTITY, 0.0, 1e-6, np.repeat([1e3, 2e3], 9), 0.0, 1e4), IDENTITY)
        self.memory.moving_shapes()
        self.memory.world()
        self.memory.clear()

    def follow_localization(self, pose: Pose) -> bool:
        """Return whether the memory has moved."""
        before, self._drift = self._drift, self._frames.drift
        if before != self._drift:
            self.memory.correct(compose(self._drift, relative(IDENTITY, before)), pose)
        return before != self._drift and len(self.memory.points) > 0

    def take(self, sweep: Sweep, chart: World | None) -> str:
        """Add a scan to the memory. Return what is wrong with it, or nothing."""
        frame, stamp, scan, duration = sweep
        if not (len(scan.ranges) and math.isfinite(scan.angle_min + scan.angle_increment) and scan.range_max > 0):
            return "bad scan: it has no ranges, or its angles or range_max are not usable"
        try:
            mount = self._frames.mount(frame)
            first, last = (compose(self._drift, self._frames.axle_at(time)) for time in (stamp, stamp + duration))
        except FrameError as error:
            return f"{LOST_TRANSFORM}: scan: {error}"
        if mount.upside_down:
            scan = scan._replace(angle_min=-scan.angle_min, angle_increment=-scan.angle_increment)
        pose = compose(first, mount.pose)
        scan = scan._replace(pose=pose, motion=relative(compose(last, mount.pose), pose) if duration else IDENTITY)
        hits = self.memory.update(stamp, scan, first)
        if self.memory.blind or (not len(hits) and _should_see(scan, chart)):
            return "blind scan: no beam has a reading, though there are things in view; check the lidar"
        return ""


def _should_see(scan: Scan, chart: World | None) -> bool:
    if chart is None or chart.occupied is None or not scan.angle_increment:
        return False
    (x, y, _), reach = scan.pose, min(scan.range_max / 2, 10.0)
    cells = chart.occupied((x - reach, y - reach, x + reach, y + reach)).mean(axis=1)
    empty = scan._replace(ranges=np.full(len(scan.ranges), math.inf), range_max=reach)
    return int((sightings(empty, np.ascontiguousarray(cells), 0.0) != UNSEEN).sum()) >= _MAPPED_IN_VIEW
