"""The obstacles from each source, converted on worker threads and kept in the local frame."""

import math
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np

from polytope_dcbf_planner.autonomy.faults import LOST_TRANSFORM
from polytope_dcbf_planner.autonomy.frames import Frames
from polytope_dcbf_planner.autonomy.inputs import Update
from polytope_dcbf_planner.autonomy.map_edge import must_open, without_edge
from polytope_dcbf_planner.autonomy.transforms import FrameError
from polytope_dcbf_planner.common.arrays import IDENTITY, Floats, Pose
from polytope_dcbf_planner.common.workers import Workers
from polytope_dcbf_planner.geometry.distance import clearance
from polytope_dcbf_planner.geometry.motion import along_arc, compose, relative
from polytope_dcbf_planner.geometry.shapes import moved, placed
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.maps import GridMap, Point
from polytope_dcbf_planner.world.release import released
from polytope_dcbf_planner.world.world import World

SOURCES = ("map", "obstacles", "costmap", "scan", "cloud", "keepout")
MAPPED = {"map", "obstacles", "keepout"}  # the others are sensed
_RELEASE_ROOM = 3.0  # tracking margins round a body that is cut free; a manoeuvre needs two


class _Layer(NamedTuple):
    """One source's obstacles, and whether they move with the odometry's frame."""

    world: World
    anchored: bool


class ObstacleSources:
    """Holds the newest `World` of each source: the map, markers, a costmap, each sensor's memory, a keep-out mask."""

    def __init__(self, interface: Interface, frames: Frames, workers: Workers) -> None:
        self.worlds: dict[str, World] = {}
        self.problems: dict[str, str] = {}  # by source; each lasts until a good update
        named = dict.fromkeys([*SOURCES, *interface.sensors])
        self._expected = [source for source in named if getattr(interface, f"expect_{source.partition(' ')[0]}")]
        self._frames, self._drift = frames, IDENTITY
        self._workers = workers(len(SOURCES))  # so that a large map does not hold up the others
        self._waiting: dict[str, Update] = {}
        self._converting: dict[str, Future[_Layer]] = {}
        self._anchored: dict[str, World] = {}
        self._changed: set[str] = set()
        self._whole: dict[str, World] = {}  # the worlds from which the body has been cut free
        self._map: _Layer | None = None  # with its edge
        self._edge_is_open = False
        self._trapped: dict[str, tuple[World, Pose]] = {}  # where it could not be

    @staticmethod
    def warm_up() -> None:
        """Load the kernels that placing and converting use, so that none is compiled during a drive."""
        pose = relative(compose(along_arc(IDENTITY, 1.0, 1.0), IDENTITY), IDENTITY)
        _moved(GridMap(np.eye(2, dtype=np.int8), 1.0, IDENTITY).world((0.0, 0.0)), pose)

    def offer(self, source: str, update: Update) -> None:
        """Queue an update. Of those that come during a conversion, only the last is converted."""
        self._waiting[source] = update

    def put(self, source: str, world: World, *, anchored: bool) -> None:
        """Replace a source's obstacles at once."""
        self._anchored.pop(source, None)
        self._whole.pop(source, None)
        if anchored:
            self._anchored[source] = world
        self.worlds[source] = _moved(world, self._drift) if anchored else world
        self._changed.add(source)

    def open_edge_for(self, points: Floats, reach: float) -> None:
        """Take away the walls round the map if some points lie beyond them, and put them back once none do."""
        if (
            self._map
            and (wanted := must_open(self._map.world, points, self._edge_is_open, reach)) != self._edge_is_open
        ):
            self._edge_is_open = wanted
            self._put_map(self._map)

    def _put_map(self, layer: _Layer) -> None:
        self._map = layer
        self.put("map", without_edge(layer.world) if self._edge_is_open else layer.world, anchored=layer.anchored)

    @property
    def is_cut(self) -> bool:
        return bool(self._whole)

    def release(self, robot: Robot, parameters: Parameters, pose: Pose) -> None:
        """Cut a body free of the mapped obstacles that it overlaps, and restore them once it has left."""
        room = parameters.safety_margin + _RELEASE_ROOM * parameters.tracking_margin
        for source in self.worlds.keys() & MAPPED - self._anchored.keys():
            world, whole = self.worlds[source], self._whole.get(source)
            if whole and clearance(robot.body, pose, whole.obstacles, room) >= room:
                self.put(source, whole, anchored=False)
            elif clearance(robot.body, pose, world.obstacles, room) <= 0:
                last, place = self._trapped.get(source, (None, pose))
                if last is world and math.dist(place, pose) < parameters.max_overlap / 4:
                    continue
                if freed := released(whole or world, robot, pose, parameters.max_overlap, room):
                    self.put(source, freed, anchored=False)
                    self._whole[source] = whole or world
                else:
                    self._trapped[source] = world, pose

    def refresh(self) -> set[str]:
        """Collect and start conversions, never waiting for one. Return the sources that have changed."""
        if self._frames.drift != self._drift:
            self._drift = self._frames.drift
            for source, world in list(self._anchored.items()):
                self.put(source, world, anchored=True)
        if self._converting:
            self._collect_finished()
        if self._waiting and self._frames.origin is not None:
            for source in self._waiting.keys() - self._converting.keys():
                self._start(source, self._frames.origin)
            self._collect_finished()
        changed, self._changed = self._changed, set()
        return changed

    @property
    def busy(self) -> list["Future[Any]"]:
        """The conversions under way."""
        return list(self._converting.values())

    @property
    def lack(self) -> str:
        """What must still come before the car may drive, or nothing."""
        if missing := [source for source in self._expected if source not in self.worlds]:
            return f"no obstacles yet: waiting for {' and '.join(missing)}"
        if first := [source for source in (*self._waiting, *self._converting) if source not in self.worlds]:
            return f"no obstacles yet: converting {first[0]}"
        heard = self.worlds.keys() - {"keepout"}
        return "" if heard else f"no obstacles yet: publish one of {', '.join(SOURCES[:-1])}, even if empty"

    def _start(self, source: str, origin: Point) -> None:
        update = self._waiting[source]
        try:
            pose, anchored = self._frames.place(update.frame, update.stamp)
            rise = self._frames.height_of(update.frame)
        except FrameError as error:
            self.problems[source] = f"{LOST_TRANSFORM}: {source}: {error}"
            return
        del self._waiting[source]
        self._converting[source] = self._workers.submit(_convert, update, pose, rise, anchored, origin)

    def _collect_finished(self) -> None:
        for source in [source for source, job in self._converting.items() if job.done()]:
            self._collect(source)

    def _collect(self, source: str) -> None:
        try:
            layer = self._converting.pop(source).result()
        except Exception as error:  # whatever the message held, it must end in a named stop
            self.problems[source] = f"bad {source}: {error}"
        else:
            self.problems.pop(source, None)
            if source == "map":
                self._put_map(layer)
            else:
                self.put(source, layer.world, anchored=layer.anchored)


def _convert(update: Update, pose: Pose, rise: float, anchored: bool, origin: Point) -> _Layer:
    if (
        pose == (-origin[0], -origin[1], 0.0) and not rise
    ):  # the global frame, whose coordinates may be too large to work in
        return _Layer(update.convert(origin), anchored)
    return _Layer(_moved(update.convert((0.0, 0.0)), pose, rise), anchored)


def _moved(world: World, pose: Pose, rise: float = 0.0) -> World:
    if pose == IDENTITY and not rise:
        return world
    return World(moved(world.obstacles, pose, rise), None if world.extent is None else placed(world.extent, pose))
