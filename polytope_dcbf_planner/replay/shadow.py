"""Running the real local planner beside a recording. Its commands go nowhere."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from polytope_dcbf_planner.autonomy.inputs import Poses, StampedScan, Update
from polytope_dcbf_planner.autonomy.local_planner import LocalPlanner
from polytope_dcbf_planner.autonomy.transforms import FrameError, Transform, TransformTree
from polytope_dcbf_planner.common.arrays import IDENTITY, YAW, Floats, Pose
from polytope_dcbf_planner.common.workers import AtOnce
from polytope_dcbf_planner.files.bag_file import Bag
from polytope_dcbf_planner.geometry.distance import clearance
from polytope_dcbf_planner.geometry.motion import relative
from polytope_dcbf_planner.geometry.shapes import Shapes, placed
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.scan_memory import ScanMemory
from polytope_dcbf_planner.replay.log import Log
from polytope_dcbf_planner.replay.messages import cloud_of, frame_of, grid_of, links_of, odometry_of, scan_of, stamp_of
from polytope_dcbf_planner.replay.outline import Motion, Outline
from polytope_dcbf_planner.replay.topics import GRIDS, ODOMETRY, Wiring, kind_of
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.maps import FREE, Point
from polytope_dcbf_planner.world.world import World

_PATH_PERIOD = 1.0  # s between paths, as Nav2 sends them
_PATH_TIME, _PATH_STEP = 3.0, 0.1  # s of the recorded drive that each path holds, and between its poses
_SPACING = 0.3  # wheelbases between the poses of a path, so that the noise of a car at rest is no path
_EXACT = 1e-6  # rad of noise; at zero the planner would measure the noise itself, against its commands
_LONGEST_SILENCE = 10.0  # s of ticks without any message, after which the replay skips to the next one


class Lidar(NamedTuple):
    """What the planner made of one lidar."""

    mount: Transform  # seen from the rear axle
    noise: float  # m


def _believing_the_odometry(parameters: Parameters) -> Parameters:
    """The filter and the learner predict from the planner's own commands, which the recorded car never obeyed."""
    return replace(parameters, position_noise=0.0, yaw_noise=_EXACT, learn_steering=False, watch_model=False)


class Shadow:
    """Gives the planner each message as it came, and as its path the next few seconds of what was really driven."""

    def __init__(self, robot: Robot, parameters: Parameters, interface: Interface, outline: Outline, log: Log) -> None:
        self._robot, self._period, self._interface = robot, parameters.control_period, interface
        self._outline, self._log, self._transforms = outline, log, TransformTree()
        self._planner = LocalPlanner(
            robot, _believing_the_odometry(parameters), interface, self._transforms, workers=AtOnce
        )
        self._driven = Motion.of(
            *(np.array([getattr(each, name) for each in outline.odometry]) for name in ("stamp", "pose"))
        )
        self._stamp, self._path_due = math.nan, -math.inf  # of the last odometry that was used, and the next path

    @property
    def origin(self) -> Point:
        return self._planner.frames.origin or (0.0, 0.0)

    def run(self, bag: Bag, wiring: Wiring, on_progress: Callable[[float], None]) -> None:
        due = math.nan
        for topic, recorded, message in bag.messages([*wiring.sources, *wiring.transforms]):
            now = float(self._outline.clock.robot_time(recorded))
            due = due if abs(now - due) < _LONGEST_SILENCE else now
            while due < now:
                self._tick(due)
                on_progress(bag.share_by(recorded))
                due += self._period
            if topic in wiring.transforms:
                self._transforms.add(*links_of(message, fixed=topic.endswith("_static")))
            else:
                self._take(now, wiring.sources[topic], message)

    def lidars(self) -> dict[str, Lidar]:
        """Return each lidar whose scans the planner took, by source."""
        found, memories = {}, self._planner.scans.memories
        for source, memory in memories.items():
            try:
                if isinstance(memory, ScanMemory):
                    found[source] = Lidar(
                        self._planner.frames.mount(self._outline.streams[source].frame), memory.range_noise
                    )
            except FrameError:  # it was taken in a frame that has since been lost
                continue
        return found

    def _take(self, now: float, source: str, message: Any) -> None:
        planner, before = self._planner, self._planner.reported
        if source == ODOMETRY:
            planner.observe(now, odometry := odometry_of(message))
            if planner.reported is not before:
                self._stamp = odometry.stamp
                self._log.add_pose(odometry.stamp, relative(planner.reported[:3], planner.frames.drift))
        elif source in GRIDS:
            planner.offer(now, source, Update(frame_of(message), stamp_of(message), self._converter(source, message)))
        else:
            seen = scan_of(message) if kind_of(source) == "scan" else cloud_of(message)
            planner.see(now, seen, source)
            if isinstance(seen, StampedScan):
                self._log.add_scan(source, seen)

    def _converter(self, source: str, message: Any) -> Callable[[Point], World]:
        def convert(origin: Point) -> World:
            grid = grid_of(message, self._interface.map_free_up_to if source == "map" else FREE)
            if source == "map" and frame_of(message) == self._interface.global_frame:
                self._log.add_map(grid)
            return (
                grid.world(origin, self._log.parameters.unknown_is_free)
                if source == "map"
                else grid.costmap_world(origin)
            )

        return convert

    def _tick(self, now: float) -> None:
        planner = self._planner
        if not math.isnan(self._stamp) and not 0 < self._path_due - now <= _PATH_PERIOD:
            self._path_due = now + _PATH_PERIOD
            planner.follow(self._path_ahead())
        if tick := planner.tick(now):  # its own clearance is from where its commands would have taken the car
            sight = self._robot.reach + self._log.parameters.safety_margin
            tick = tick._replace(clearance=self._clearance(planner.reported[:3], sight, planner.controller.movers))
        obstruction = planner.controller.obstruction
        self._log.add_tick(now, tick, planner, obstruction if obstruction and self._drives_into_something() else "")

    def _drives_into_something(self) -> bool:
        """The planner joins its path as if it had been obeyed, so it can be blocked where the car was not."""
        planner, margin = self._planner, self._log.parameters.safety_margin
        try:
            poses = planner.frames.path_in(path).tolist() if (path := self._path_ahead()) else []
        except FrameError:
            return False
        return any(self._clearance(tuple(pose), margin) < margin for pose in poses)

    def _clearance(self, pose: Pose, enough: float, movers: Shapes | None = None) -> float:
        """Return the body's distance from all that the planner knows to stand, and from these movers."""
        layers = [world.obstacles for world in self._planner.sources.worlds.values()] + ([movers] if movers else [])
        return min((clearance(self._robot.body, pose, layer, enough) for layer in layers), default=enough)

    def _path_ahead(self) -> Poses | None:
        """It is given in the base frame, so that it starts at the car wherever localization has put that."""
        poses = self._driven.at(self._stamp + np.arange(0.0, _PATH_TIME, _PATH_STEP))
        (x, y, yaw), kept = poses[0].tolist(), [0]
        for index in range(1, len(poses)):
            if math.dist(poses[index, :YAW], poses[kept[-1], :YAW]) >= _SPACING * self._robot.wheelbase:
                kept.append(index)
        ahead: Floats = np.column_stack(
            [placed(poses[kept, :YAW], relative(IDENTITY, (x, y, yaw))), poses[kept, YAW] - yaw]
        )
        return Poses(self._planner.frames.base_frame, self._stamp, ahead) if len(kept) > 1 else None
