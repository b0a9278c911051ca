"""What is kept of a replay as it runs. However long the bag is, this holds only so many scans and pictures."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.autonomy.inputs import StampedScan
from polytope_dcbf_planner.autonomy.local_planner import LocalPlanner
from polytope_dcbf_planner.common.arrays import Floats, Pose
from polytope_dcbf_planner.control.tick import Status, Tick
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.replay.outline import Motion
from polytope_dcbf_planner.sim.replay_frame import ReplayFrame
from polytope_dcbf_planner.vehicle.base import Row
from polytope_dcbf_planner.world.maps import GridMap, Map, PolygonMap

INSIDE_THE_MARGIN = "inside the margin: the body is nearer to something than safety_margin"
_MOST_FRAMES, _MOST_SNAPSHOTS = 5000, 600  # ticks, and pictures of the scan memory, that a browser plays with ease
_SNAPSHOT_PERIOD = 0.19  # s; the least between two pictures of the scan memory
_MOST_HITS = 1500  # in each such picture
_DETAIL = 0.02  # of its distance from the car: the size of the cell for which one hit is drawn
_SCAN_PERIOD = 0.19  # s between the scans that are kept, over which a car has hardly moved
_MOST_SCANS = 2000  # of each lidar, kept from when the car moves; the checks use far fewer


class Verdict(NamedTuple):
    """Why the planner would have stopped the car at one tick, or nothing."""

    time: float
    cause: str
    is_fault: bool = False


class Log:
    """Poses are of the rear axle, about the planner's local origin."""

    def __init__(self, parameters: Parameters, start: float, duration: float) -> None:
        self.parameters, self._start = parameters, start
        self._frame_period = duration / _MOST_FRAMES
        self._snapshot_period = max(duration / _MOST_SNAPSHOTS, _SNAPSHOT_PERIOD)
        self._poses: list[tuple[float, ...]] = []
        self.scans: dict[str, list[StampedScan]] = defaultdict(list)
        self.verdicts: list[Verdict] = []
        self.rows: list[Row] = []
        self.frames: list[ReplayFrame] = []
        self.snapshots: list[tuple[float, Floats]] = []
        self.map: Map = PolygonMap()

    @property
    def motion(self) -> Motion:
        """By the odometry's stamps, and without the jumps of localization."""
        table = np.reshape(self._poses, (-1, 4))
        return Motion.of(table[:, 0], table[:, 1:])

    def add_pose(self, stamp: float, pose: Pose) -> None:
        self._poses.append((stamp, *pose))

    def add_map(self, grid: GridMap) -> None:
        self.map = grid

    def add_scan(self, source: str, scan: StampedScan) -> None:
        kept = self.scans[source]
        is_moving = bool(self.rows and self.rows[-1].speed) or len(kept) < _MOST_SCANS / 2
        if is_moving and len(kept) < _MOST_SCANS and (not kept or scan.stamp - kept[-1].stamp >= _SCAN_PERIOD):
            kept.append(scan)

    def add_tick(self, now: float, tick: Tick | None, planner: LocalPlanner, obstruction: str) -> None:
        time, report = now - self._start, planner.report
        verdict = self._verdict(time, tick, report.cause, obstruction)
        self.verdicts.append(verdict)
        if tick is None or (self.rows and time - self.rows[-1].t <= self._frame_period):
            return
        x, y, yaw, speed = planner.reported
        self.rows.append(Row(time, x, y, yaw, speed, report.steering, math.nan, tick.milliseconds))
        controller = planner.controller
        frame = ReplayFrame.of(time, tick, controller.stop_poses(tick), planner.reported, controller.movers)
        self.frames.append(frame._replace(status="would stop" if verdict.cause else "", cause=verdict.cause))
        if not self.snapshots or time - self.snapshots[-1][0] >= self._snapshot_period:
            self.snapshots.append((time, _thinned(planner.scans.discs()[0], (x, y))))

    def _verdict(self, time: float, tick: Tick | None, cause: str, obstruction: str) -> Verdict:
        """The base never obeys, so the planner's complaints about that, and its stalls, say nothing."""
        if tick is None or tick.status is Status.HALTED:
            return Verdict(time, cause, is_fault=True)
        if tick.clearance < self.parameters.safety_margin:
            return Verdict(time, INSIDE_THE_MARGIN)
        return Verdict(time, obstruction and f"blocked: {obstruction}")


def _thinned(points: Floats, car: tuple[float, float]) -> Floats:
    """Keep one hit in each cell of a grid that grows coarser with distance, out to where there are enough."""
    offsets = (points - car) @ (1, 1j)
    cells = np.round(np.log(np.where(offsets, offsets, _DETAIL)) / _DETAIL)  # by distance first, and then by bearing
    return points[np.unique(cells, return_index=True)[1][:_MOST_HITS]].astype(np.float32)
