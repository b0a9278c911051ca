"""A task for a robot on a map, and the reading of its file."""

import math
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from polytope_dcbf_planner.common.arrays import YAW, Pose
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.document import blaming, read_yaml
from polytope_dcbf_planner.files.map_file import load_map, read_map, read_polygon_map
from polytope_dcbf_planner.files.mover_file import read_tracks
from polytope_dcbf_planner.files.path_file import load_path, read_poses
from polytope_dcbf_planner.files.resources import locate
from polytope_dcbf_planner.files.robot_file import load_robot, read_robot, robot_keys
from polytope_dcbf_planner.files.values import (
    read_coordinates,
    read_group,
    read_keys,
    read_number,
    read_settings,
    read_text,
    specs_by_name,
)
from polytope_dcbf_planner.geometry.distance import clearance
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.parameters.plant import PlantParameters
from polytope_dcbf_planner.parameters.presets import PAPER_PLANT, PAPER_SIMULATION, PRESETS
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world import path as paths
from polytope_dcbf_planner.world.maps import GridMap, Map, Point, PolygonMap
from polytope_dcbf_planner.world.movers import Track
from polytope_dcbf_planner.world.world import World, local_origin, merged

FORMAT_VERSION = 1
OVERRIDES = "overrides"  # stands for the file in an error about one
_REQUIRED = ("map", "robot", "start", "goal")
_PLANNER_KEYS_AT_TOP = ("reference_speed", "goal_tolerance.position", "goal_tolerance.yaw")
_OWN_KEYS = (*_REQUIRED, "time_limit", "unmapped", "path", "path_period", "movers")
_FILE_KEYS = (*_OWN_KEYS, *_PLANNER_KEYS_AT_TOP, "planner", "plant", "presets", "format_version")
_AMPLE_TIME = 600.0  # s; the default time limit begins with this, for manoeuvres and waiting
_AMPLE_DETOUR = 20  # and adds this many times the direct drive, for mazes
_FIRST_SHARE = 0.01  # of a path's length, over which its first heading is measured, so that jitter does not set it
_MOST_YAW = 2 * math.tau  # rad; more than two turns was meant as degrees
_START_SIGHT = 1.0  # m; any distance above zero tells whether the start is clear
MEASURABLE_FLAWS = (
    "command_delay",
    "steering_lag",
    "speed_lag",
    "reverse_lag",
    "speed_dead_band",
    "position_noise",
    "yaw_noise",
)


@dataclass(frozen=True, eq=False)
class Scenario:
    """Start, goal and maps are in map coordinates; the worlds are about the local `origin`."""

    name: str
    map: Map
    robot: Robot
    parameters: Parameters
    plant: PlantParameters
    start: Pose
    goal: tuple[float, ...]  # x, y and, where the heading matters, yaw
    time_limit: float  # simulated seconds
    unmapped: PolygonMap | None = None  # obstacles that only the lidar can find
    given: dict[str, Any] = field(default_factory=dict)  # the planners' settings that are not defaults, by ROS name
    file: Path | None = None  # load_scenario(file, overrides) gives the same scenario in another process
    overrides: dict[str, Any] = field(default_factory=dict)
    path: paths.Path | None = None  # for the local planner alone; it ends at the goal
    path_period: float = math.inf  # s after which it is sent again
    movers: tuple[Track, ...] = ()

    @property
    def origin(self) -> Point:
        return local_origin(self.start[0], self.start[1])

    @property
    def has_lidar(self) -> bool:
        return self.plant.lidar or self.plant.lidar_only or self.unmapped is not None

    @property
    def needs_senses(self) -> bool:
        return self.has_lidar or bool(self.movers)

    @property
    def has_tracker(self) -> bool:
        """Whether the planners are told where the movers are."""
        return bool(self.movers) and not self.plant.lidar_only

    def interface(self, **changes: Any) -> Interface:
        """Return how the planners meet the robot, with `changes` in place of what the scenario gives."""
        names = specs_by_name(Interface)
        return Interface.create(self.parameters, {k: v for k, v in self.given.items() if k in names} | changes)

    def true_world(self) -> World:
        """Return all that the robot could hit."""
        return self._true_world

    def known_world(self) -> World:
        """Return what the planners are given."""
        return self.map.edge_only().world(self.origin) if self.plant.lidar_only else self._mapped_world

    @cached_property
    def _mapped_world(self) -> World:
        return self.map.world(self.origin, self.parameters.unknown_is_free)

    @cached_property
    def _true_world(self) -> World:
        return merged(self._mapped_world, self.unmapped.world(self.origin)) if self.unmapped else self._mapped_world


def told_of(plant: PlantParameters) -> dict[str, Any]:
    """Return the flaws that a robot's owner can measure, as the planners' parameters."""
    return {name: getattr(plant, name) for name in MEASURABLE_FLAWS if getattr(plant, name)}


def load_scenario(file_or_name: str | Path | None, overrides: Mapping[str, object] | None = None) -> Scenario:
    """Read a scenario file, or a shipped scenario by name. Raise InputError for anything wrong with it.

    `overrides` replace its values: `safety_margin`, `robot.max_speed`, `plant.command_delay`, `goal` and so on.
    With no file, they must give `robot`, and either `path` or `map`, `start` and `goal`.
    """
    file = None if file_or_name is None else locate("scenario", file_or_name)
    reader = _Reader(file, dict(overrides or {}))
    scenario = reader.scenario()
    with reader.blaming("map"):
        world = scenario.true_world()
    with reader.blaming("start"):
        _check_start(scenario, world)
    return scenario


class _Reader:
    """Joins a file with its overrides, and blames each error on the one that it came from."""

    def __init__(self, file: Path | None, overrides: dict[str, Any]) -> None:
        self._file, self._overrides = file, overrides
        planner = specs_by_name(Parameters, Interface)
        sections = {"robot": specs_by_name(Robot), "plant": specs_by_name(PlantParameters), "planner": planner}
        dotted = [f"{section}.{name}" for section, specs in sections.items() for name in specs]
        with blaming(source=OVERRIDES):
            self._changes = read_keys(overrides, [*_OWN_KEYS, *planner, *dotted])
        document = read_yaml(file) if file else {}
        with blaming(source=file or OVERRIDES):
            if document.keys() & {"image", "polygons", "bounds"} and not document.keys() & _REQUIRED:
                raise InputError("is a map, not a scenario; give it as --map, with --robot, --start and --goal")
            _check_version(document.get("format_version", FORMAT_VERSION))
            implied = ("start", "goal") if "path" in document or "path" in self._changes else ()
            defaults: dict[str, Any] = {"map": {}} if implied and not file else {}  # a path alone lies on open ground
            required = [key for key in _REQUIRED if key not in self._changes and key not in (*implied, *defaults)]
            self._keys = defaults | read_keys(document, _FILE_KEYS, required) | self._changes

    def scenario(self) -> Scenario:
        robot = self._robot()
        given = self._planner()
        as_published = given.get("preset") == "paper" and robot.is_bicycle and not given.get("safety_check")
        with self.blaming("plant"):
            in_file = {
                **(PAPER_PLANT if as_published else {}),
                **read_settings(self._keys.get("plant"), PlantParameters),
            }
        with blaming("plant", source=OVERRIDES):
            plant = read_group(PlantParameters, in_file | self._changes_under("plant"), robot=robot)
            if not robot.is_bicycle and (plant.steering_gain, plant.steering_offset) != (1, 0):
                raise InputError("belongs to the bicycle, as does steering_offset; remove them", key="steering_gain")
            if plant.euler and not robot.is_bicycle:
                raise InputError("belongs to the bicycle; remove it", key="euler")
        given = {**(PAPER_SIMULATION if as_published else {}), **told_of(plant), **given}
        own = specs_by_name(Parameters)
        with blaming("planner", source=self._file or OVERRIDES):
            parameters = Parameters.create(robot, {name: value for name, value in given.items() if name in own})
        if plant.odometry_delay:
            patience = given.setdefault(
                "odom_timeout", plant.odometry_delay + Interface.create(parameters).odom_timeout
            )
            if patience <= plant.odometry_delay:
                with self.blaming("odom_timeout"):
                    raise InputError("is not above plant.odometry_delay, so no odometry would be taken; raise it")
        path = self._path()
        with self.blaming("start"):
            x, y, yaw = read_coordinates(self._keys["start"], "[x, y, yaw]", 3)
            _check_heading(yaw)
        with self.blaming("goal"):
            goal = read_coordinates(self._keys["goal"], "[x, y, yaw] or [x, y]", 2, 3)
            _check_heading(*goal[2:])
        with self.blaming("time_limit"):
            distance = path.length if path else math.dist((x, y), goal[:2])
            ample = _AMPLE_TIME + _AMPLE_DETOUR * distance / parameters.reference_speed
            if (time_limit := read_number(self._keys.get("time_limit", ample))) <= 0:
                raise InputError("is not positive; write the simulated seconds that the drive may take")
        name = self._file.stem if self._file else Path(str(self._keys["map"] or self._path_name())).stem
        file = self._file.absolute() if self._file else None
        task = (x, y, yaw), goal, time_limit
        with self.blaming("movers"):
            movers = read_tracks(self._keys.get("movers"), self._file or OVERRIDES)
        following = path and _ending_at(path, goal, parameters), self._path_period()
        return Scenario(
            name,
            self._map(),
            robot,
            parameters,
            plant,
            *task,
            self._unmapped(),
            given,
            file,
            self._overrides,
            *following,
            movers,
        )

    def blaming(self, key: str) -> AbstractContextManager[None]:
        return blaming(key, source=OVERRIDES if key in self._changes else self._file or "")

    def _robot(self) -> Robot:
        with self.blaming("robot"):
            section = self._keys["robot"]
            robot = load_robot(self._located("robot")) if isinstance(section, str | Path) else read_robot(section)
        if changes := self._changes_under("robot"):
            # Start from the keys as written, so that a default which follows a changed key follows it still.
            written = robot_keys(read_yaml(self._located("robot"))) if isinstance(section, str | Path) else section
            with blaming("robot", source=OVERRIDES):
                return read_robot({**written, **changes})
        return robot

    def _planner(self) -> dict[str, Any]:
        with self.blaming("planner"):
            given = read_settings(self._keys.get("planner"), Parameters, Interface)
        for name in _PLANNER_KEYS_AT_TOP:
            if name in self._keys and name not in self._changes:
                with self.blaming(""):
                    if name in given:
                        raise InputError("given both here and under planner; keep one", key=name)
                    given |= read_settings({name: self._keys[name]}, Parameters)
        known = specs_by_name(Parameters, Interface)
        changes = {name: value for name, value in self._changes.items() if name in known}
        with blaming(source=OVERRIDES):
            given |= read_settings(changes | self._changes_under("planner"), Parameters, Interface)
        with self.blaming("presets"):
            sections = read_keys(self._keys.get("presets"), PRESETS)
            with_preset = {name: read_settings(section, Parameters) for name, section in sections.items()}
        return with_preset.get(given.get("preset", "none"), {}) | given

    def _map(self) -> Map:
        with self.blaming("map"):
            section = self._keys["map"]
            if isinstance(section, dict):
                return read_map(section, self._file or Path(OVERRIDES))
            return load_map(self._located("map"))

    def _path(self) -> paths.Path | None:
        """Read the path, whose ends stand in for a start and a goal that are not given with it."""
        if (value := self._keys.get("path")) is None:
            for key in {"start", "goal"} - self._keys.keys():
                raise InputError("missing; add it, or a path", key=key, source=str(self._file or OVERRIDES))
            return None
        with self.blaming("path"):
            named = isinstance(value, Path) or (isinstance(value, str) and not value.lstrip().startswith("["))
            path = load_path(self._located("path")) if named else read_poses(value)
        (x, y, yaw), goal = path.poses[0].tolist(), path.goal
        offsets = path.poses[:, :2] - (x, y)
        dx, dy = offsets[np.argmax(np.hypot(*offsets.T) >= _FIRST_SHARE * path.length)]
        self._keys.setdefault("start", [x, y, math.atan2(dy, dx) if math.isnan(yaw) else math.remainder(yaw, math.tau)])
        if "goal" not in self._keys or ("path" in self._changes and "goal" not in self._changes):
            self._keys["goal"] = [*goal[:2], *([] if goal.yaw is None else [math.remainder(goal.yaw, math.tau)])]
        return path

    def _path_name(self) -> str | Path:
        return name if isinstance(name := self._keys.get("path"), str | Path) and "[" not in str(name) else "path"

    def _path_period(self) -> float:
        with self.blaming("path_period"):
            period = read_number(self._keys.get("path_period", math.inf), finite=False)
            if period <= 0:
                raise InputError("is not positive; write the seconds after which the path is sent again")
            if period < math.inf and self._keys.get("path") is None:
                raise InputError("has no path to send; add `path`, or remove this")
        return period

    def _unmapped(self) -> PolygonMap | None:
        if self._keys.get("unmapped") is None:
            return None
        with self.blaming("unmapped"):
            unmapped = read_polygon_map(self._keys["unmapped"], self._file or Path(OVERRIDES))
            if unmapped.bounds:
                raise InputError("belongs to the map; move it there", key="bounds")
            return unmapped

    def _located(self, key: str) -> Path:
        value = self._keys[key]
        folder = self._file.parent if self._file and key not in self._changes else Path()
        return locate(key, value if isinstance(value, Path) else read_text(value), folder)

    def _changes_under(self, section: str) -> dict[str, Any]:
        prefix = f"{section}."
        return {name.removeprefix(prefix): value for name, value in self._changes.items() if name.startswith(prefix)}


def _ending_at(path: paths.Path, goal: tuple[float, ...], parameters: Parameters) -> paths.Path:
    """Return the path with the goal in place of its last pose, or after it if that is elsewhere."""
    kept = len(path.poses) - (math.dist(path.poses[-1, :2], goal[:2]) <= parameters.position_tolerance)
    end = (*goal, path.poses[-1, YAW] if kept < len(path.poses) else math.nan)[:3]
    speeds = None if path.speeds is None else np.append(path.speeds[:kept], path.speeds[-1])
    return paths.Path(np.vstack([path.poses[:kept], end]), speeds)


def _check_version(value: object) -> None:
    with blaming("format_version"):
        if read_number(value) != FORMAT_VERSION:
            raise InputError(f"this release reads version {FORMAT_VERSION}, not {value}; install a newer one")


def _check_heading(yaw: float = 0.0) -> None:
    if abs(yaw) > _MOST_YAW:
        raise InputError(f"a yaw of {yaw:g} looks like degrees; write radians: {math.radians(yaw):.4f}")


def _check_start(scenario: Scenario, world: World) -> None:
    x, y, yaw = scenario.start
    pose = (x - scenario.origin[0], y - scenario.origin[1], yaw)
    if world.extent is not None and not shapely.contains_xy(shapely.Polygon(world.extent), *pose[:2]):
        (left, bottom), (right, top) = (f(world.extent, axis=0) + scenario.origin for f in (np.min, np.max))
        span = f"x {left:.12g} to {right:.12g}, y {bottom:.12g} to {top:.12g}"
        raise InputError(f"({x:.12g}, {y:.12g}) is off the map; move it inside ({span})")
    if clearance(scenario.robot.body, pose, world.obstacles, _START_SIGHT) <= 0:
        mend = "move or turn it until the whole footprint is clear"
        if isinstance(scenario.map, GridMap) and not scenario.parameters.unknown_is_free:
            mend += " (unknown cells block too, unless unknown_is_free is true)"
        raise InputError(f"the body is in collision at ({x:.12g}, {y:.12g}); {mend}")
