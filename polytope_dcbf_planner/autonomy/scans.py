"""From scans and clouds as they come to what the local planner knows of them: placed, remembered and watched."""

import math

import numpy as np

from polytope_dcbf_planner.arrays import IDENTITY, Floats, Pose
from polytope_dcbf_planner.autonomy.faults import LOST_TRANSFORM
from polytope_dcbf_planner.autonomy.frames import Frames
from polytope_dcbf_planner.autonomy.inputs import Cloud, Sweep
from polytope_dcbf_planner.autonomy.transforms import FrameError, Transform
from polytope_dcbf_planner.geometry.motion import compose, relative
from polytope_dcbf_planner.geometry.shapes import EVERY_HEIGHT
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.cloud_memory import CloudMemory
from polytope_dcbf_planner.perception.scan import UNSEEN, Scan, sightings
from polytope_dcbf_planner.perception.scan_memory import ScanMemory
from polytope_dcbf_planner.perception.tracker import Tracker
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.world import World

_MAPPED_IN_VIEW = 20  # occupied cells, with which a scan that has no reading is blind


class Scans:
    """Each sensor has a memory of its own, since one may look over what another has met."""

    def __init__(self, robot: Robot, parameters: Parameters, frames: Frames) -> None:
        self.memories: dict[str, ScanMemory | CloudMemory] = {}  # by source
        self._robot, self._parameters, self._frames, self._drift = robot, parameters, frames, IDENTITY
        self._outdated: set[str] = set()

    def warm_up(self) -> None:
        memory = ScanMemory(self._robot, self._parameters)
        for stamp in (0.0, 0.1):
            memory.update(stamp, Scan(IDENTITY, 0.0, 1e-6, np.repeat([1e3, 2e3], 9), 0.0, 1e4), IDENTITY)
        Tracker.warm_up()
        memory.world()
        if self._frames.interface.cloud_topic:
            self._cloud_memory().update(0.0, np.ones((2, 3)), np.eye(4), IDENTITY)

    def forget(self) -> None:
        """Each memory is emptied as its sensor's next message comes, so that the car is never blind."""
        self._outdated = set(self.memories)

    def follow_localization(self, pose: Pose) -> set[str]:
        """Return the sources whose memories have moved."""
        before, self._drift = self._drift, self._frames.drift
        if before == self._drift:
            return set()
        for memory in self.memories.values():
            memory.correct(compose(self._drift, relative(IDENTITY, before)), pose)
        return set(self.memories)

    def discs(self) -> tuple[Floats, Floats]:
        """Return all that is remembered: the points, and their heights."""
        points, heights = [np.empty((0, 2))], [np.empty((0, 2))]
        for memory in self.memories.values():
            points.append(memory.points)
            heights.append(
                memory.heights if isinstance(memory, CloudMemory) else np.full((len(memory.points), 2), EVERY_HEIGHT)
            )
        return np.vstack(points), np.vstack(heights)

    def take(self, source: str, seen: Sweep | Cloud, chart: World | None) -> str:
        """Add a scan or a cloud to its memory. Return what is wrong with it, or nothing."""
        try:
            return self._take_cloud(source, seen) if isinstance(seen, Cloud) else self._take_sweep(source, seen, chart)
        except FrameError as error:
            return f"{LOST_TRANSFORM}: {source}: {error}"

    def _take_sweep(self, source: str, sweep: Sweep, chart: World | None) -> str:
        frame, stamp, scan, duration = sweep
        if not (len(scan.ranges) and math.isfinite(scan.angle_min + scan.angle_increment) and scan.range_max > 0):
            return f"bad {source}: it has no ranges, or its angles or range_max are not usable"
        mount, first = self._frames.mount(frame), self._axle_at(stamp)
        if mount.upside_down:
            scan = scan._replace(angle_min=-scan.angle_min, angle_increment=-scan.angle_increment)
        pose = compose(first, mount.pose)
        motion = relative(compose(self._axle_at(stamp + duration), mount.pose), pose) if duration else IDENTITY
        scan, memory = scan._replace(pose=pose, motion=motion), self._memory(source)
        if not isinstance(memory, ScanMemory):
            memory = self.memories[source] = ScanMemory(self._robot, self._parameters)
        hits = memory.update(stamp, scan, first)
        if memory.blind or (not len(hits) and _should_see(scan, chart)):
            return f"blind {source}: no beam has a reading, though there are things in view; check the lidar"
        return ""

    def _take_cloud(self, source: str, cloud: Cloud) -> str:
        mount, axle, memory = self._frames.mount(cloud.frame), self._axle_at(cloud.stamp), self._memory(source)
        if not isinstance(memory, CloudMemory):
            memory = self.memories[source] = self._cloud_memory()
        memory.update(cloud.stamp, cloud.points, Transform(axle).matrix @ mount.matrix, axle)
        return ""

    def _memory(self, source: str) -> ScanMemory | CloudMemory | None:
        outdated, self._outdated = source in self._outdated, self._outdated - {source}
        return None if outdated else self.memories.get(source)

    def _cloud_memory(self) -> CloudMemory:
        given = self._frames.interface
        return CloudMemory(self._robot, self._parameters, (given.min_obstacle_height, given.max_obstacle_height))

    def _axle_at(self, stamp: float) -> Pose:
        return compose(self._drift, self._frames.axle_at(stamp))


def _should_see(scan: Scan, chart: World | None) -> bool:
    if chart is None or chart.occupied is None or not scan.angle_increment:
        return False
    (x, y, _), reach = scan.pose, min(scan.range_max / 2, 10.0)
    cells = chart.occupied((x - reach, y - reach, x + reach, y + reach)).mean(axis=1)
    empty = scan._replace(ranges=np.full(len(scan.ranges), math.inf), range_max=reach)
    return int((sightings(empty, np.ascontiguousarray(cells), 0.0) != UNSEEN).sum()) >= _MAPPED_IN_VIEW
