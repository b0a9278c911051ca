"""From scans and clouds as they come to what the local planner knows of them: placed, remembered and watched."""

import math

import numpy as np

from polytope_dcbf_planner.autonomy.faults import LOST_TRANSFORM
from polytope_dcbf_planner.autonomy.frames import Frames
from polytope_dcbf_planner.autonomy.inputs import Cloud, Discs, StampedScan
from polytope_dcbf_planner.autonomy.transforms import FrameError, Transform
from polytope_dcbf_planner.common.arrays import IDENTITY, YAW, Floats, Pose, X
from polytope_dcbf_planner.geometry.motion import compose, relative
from polytope_dcbf_planner.geometry.outlines import outline_points
from polytope_dcbf_planner.geometry.shapes import EVERY_HEIGHT, Shapes
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.cloud_memory import CloudMemory
from polytope_dcbf_planner.perception.scan import UNSEEN, Scan, sightings
from polytope_dcbf_planner.perception.scan_memory import BLIND, ScanMemory, flaw_of
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.world import World

_SURE_RANGE = 10.0  # m; any lidar sees a wall that is nearer than this, and than half of its range
_MAPPED_IN_VIEW = 20  # occupied cells, with which a scan that has no reading is blind
_REHEARSAL_SCANS, _REHEARSAL_PERIOD, _REHEARSAL_ROOM = 8, 0.1, 5.0  # enough to confirm a mover; s; m
_BEHIND = math.radians(15)  # to each side of straight back


class Scans:
    """Each sensor has a memory of its own, since one may look over what another has met."""

    def __init__(self, robot: Robot, parameters: Parameters, frames: Frames) -> None:
        self.memories: dict[str, ScanMemory | CloudMemory] = {}  # by source
        self._robot, self._parameters, self._frames, self._drift = robot, parameters, frames, IDENTITY
        self._outdated: set[str] = set()
        self._has_looked_behind = False

    def warm_up(self) -> None:
        """Load every kernel, by watching something cross a room from a lidar that turns."""
        memory, far = ScanMemory(self._robot, self._parameters), self._robot.reach + _REHEARSAL_ROOM
        for step in range(_REHEARSAL_SCANS):
            memory.update(step * _REHEARSAL_PERIOD, _rehearsal_scan(step, far), IDENTITY)
        memory.world()
        memory.moving_shapes()
        if self._frames.interface.cloud_topic:
            self._cloud_memory().update(0.0, np.ones((2, 3)), np.eye(4), IDENTITY)

    @property
    def blind_behind(self) -> bool:
        """Whether there are sensors, and none has ever looked behind the car."""
        return bool(self.memories) and not self._has_looked_behind

    def retune(self, robot: Robot, parameters: Parameters) -> None:
        self._robot, self._parameters = robot, parameters
        for memory in self.memories.values():
            memory.reshape(robot)
            if isinstance(memory, ScanMemory):
                memory.retune(parameters)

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
        """Return what is remembered: the points, and their heights."""
        points, heights = [np.empty((0, 2))], [np.empty((0, 2))]
        for memory in self.memories.values():
            if isinstance(memory, CloudMemory):
                points, heights = [*points, memory.points], [*heights, memory.heights]
            else:
                lasting = memory.lasting_points
                points, heights = [*points, lasting], [*heights, np.full(lasting.shape, EVERY_HEIGHT)]
        return np.vstack(points), np.vstack(heights)

    def shared(self, standing_movers: Shapes | None) -> Discs:
        """Return the global planner's copy of what is remembered, with the outlines of any movers that stand."""
        (points, heights), radius = self.discs(), self._parameters.scan_resolution
        if standing_movers:
            outline = outline_points(standing_movers, radius)
            points, heights = np.vstack([points, outline]), np.vstack([heights, np.full(outline.shape, EVERY_HEIGHT)])
        return Discs(self._frames.points_out(points), radius, heights if np.isfinite(heights).any() else None)

    def take(self, source: str, seen: StampedScan | Cloud, chart: World | None) -> str:
        """Add a scan or a cloud to its memory. Return what is wrong with it, or nothing."""
        try:
            return self._take_cloud(source, seen) if isinstance(seen, Cloud) else self._take_sweep(source, seen, chart)
        except FrameError as error:
            return f"{LOST_TRANSFORM}: {source}: {error}"

    def _take_sweep(self, source: str, sweep: StampedScan, chart: World | None) -> str:
        frame, stamp, scan, duration = sweep
        if flaw := flaw_of(scan):
            return f"bad {source}: {flaw}"
        mount, first = self._frames.mount(frame), self._axle_at(stamp)
        if mount.upside_down:
            scan = scan._replace(angle_min=-scan.angle_min, angle_increment=-scan.angle_increment)
        self._has_looked_behind = self._has_looked_behind or _looks_behind(scan, mount.pose, self._robot)
        pose = compose(first, mount.pose)
        motion = relative(compose(self._axle_at(stamp + duration), mount.pose), pose) if duration else IDENTITY
        scan, memory = scan._replace(pose=pose, motion=motion), self._memory(source)
        if not isinstance(memory, ScanMemory):
            memory = self.memories[source] = ScanMemory(self._robot, self._parameters)
        hits = memory.update(stamp, scan, first)
        if memory.fault == BLIND or (not (len(hits) or memory.fault) and _should_see(scan, chart)):
            return f"blind {source}: {BLIND}"
        return memory.fault and f"bad {source}: {memory.fault}"

    def _take_cloud(self, source: str, cloud: Cloud) -> str:
        frames, axle, memory = self._frames, self._axle_at(cloud.stamp), self._memory(source)
        if frames.is_fixed_to_the_ground(cloud.frame):
            # It does not say where its sensor was. Rays from overhead cannot pass through anything that they miss.
            frame, origin = frames.matrix_of(cloud.frame), np.array([*axle[:2], frames.interface.max_obstacle_height])
        else:
            frame, origin = Transform(axle).matrix @ frames.mount(cloud.frame).matrix, None
        if not isinstance(memory, CloudMemory):
            memory = self.memories[source] = self._cloud_memory()
        memory.update(cloud.stamp, cloud.points, frame, axle, origin)
        if not self._has_looked_behind:  # a cloud does not say where it looked, but even the floor's points show that
            to_axle = np.linalg.inv(Transform(axle).matrix) @ frame
            ahead, left = to_axle[:2, :3] @ cloud.points.T + to_axle[:2, 3:]
            self._has_looked_behind = bool((-(ahead + self._robot.reach) * math.tan(_BEHIND) > np.abs(left)).any())
        return memory.fault and f"bad {source}: {memory.fault}"

    def _memory(self, source: str) -> ScanMemory | CloudMemory | None:
        outdated, self._outdated = source in self._outdated, self._outdated - {source}
        return None if outdated else self.memories.get(source)

    def _cloud_memory(self) -> CloudMemory:
        given = self._frames.interface
        return CloudMemory(self._robot, self._parameters, (given.min_obstacle_height, given.max_obstacle_height))

    def _axle_at(self, stamp: float) -> Pose:
        return compose(self._drift, self._frames.axle_at(stamp))


def _looks_behind(scan: Scan, mount: Pose, robot: Robot) -> bool:
    """Whether a scan has beams that point backwards, and most of them get past the car's own body."""
    bearings = mount[YAW] + scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
    backwards = np.asarray(scan.ranges)[np.cos(bearings) < -math.cos(_BEHIND)]
    tail = mount[X] - min(x for x, _ in robot.footprint)
    return 2 * int(np.count_nonzero((backwards > 0) & (backwards <= tail))) < len(backwards)


def _should_see(scan: Scan, chart: World | None) -> bool:
    if chart is None or chart.occupied is None:
        return False
    (x, y, _), reach = scan.pose, min(scan.range_max / 2, _SURE_RANGE)
    cells = chart.occupied((x - reach, y - reach, x + reach, y + reach)).mean(axis=1)
    empty = scan._replace(ranges=np.full(len(scan.ranges), math.inf), range_max=reach)
    return int((sightings(empty, np.ascontiguousarray(cells), 0.0) != UNSEEN).sum()) >= _MAPPED_IN_VIEW


def _rehearsal_scan(step: int, far: float) -> Scan:
    """Return a round room with something crossing it, and a speck. The last scan is made while turning."""
    beams, width = 360, 8
    ranges = np.full(beams, far)
    ranges[width * step : width * (step + 1)] = far - 3 + np.abs(np.radians(np.arange(width) - width / 2))
    ranges[beams // 2 + (width + 1) * step] = far - 2
    motion = 0.0, 0.0, _REHEARSAL_PERIOD / 2 * (step == _REHEARSAL_SCANS - 1)
    return Scan(IDENTITY, -math.pi, math.tau / beams, ranges, 0.0, 2 * far, motion)
