"""A finished run as it is stored: trajectory.csv, summary.json, and run.npz for all else that a replay needs."""

import json
import math
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from polytope_dcbf_planner import __version__
from polytope_dcbf_planner.common.arrays import YAW, Floats, Ints
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.common.limits import MAX_RECORD_BYTES
from polytope_dcbf_planner.files.document import blaming, checked_file
from polytope_dcbf_planner.geometry.distance import clearance
from polytope_dcbf_planner.sim.replay_frame import FRAME_ARRAYS, ReplayFrame
from polytope_dcbf_planner.sim.run import Run
from polytope_dcbf_planner.vehicle.base import ROW_POSE, ROW_TIME, Row
from polytope_dcbf_planner.world.maps import GridMap, Map, Point, PolygonMap, Prism
from polytope_dcbf_planner.world.movers import Track, movers_at, moving_shapes

FORMAT_VERSION = 1
TRAJECTORY, SUMMARY, ARCHIVE = "trajectory.csv", "summary.json", "run.npz"
_SIGHT = 5.0  # body reaches; clearance is measured up to here
_MOVER_STEP = 0.01  # s between measurements of the gap from movers
_AT_REST = 0.02  # share of max_speed


@dataclass(frozen=True, eq=False)
class Record:
    """The maps are in their own coordinates, and all else is about `origin`."""

    summary: dict[str, Any]
    origin: Point
    map: Map
    unmapped: PolygonMap
    footprint: Floats
    goal: Floats  # x, y and yaw, which is NaN for any heading
    rows: Floats  # (n, 8): the columns of trajectory.csv
    clearances: Floats  # (n,): from every true obstacle at each row, and from the movers until the next
    plans: list[tuple[float, Floats]]  # each global path's poses, and the time from which it held
    frames: list[ReplayFrame]
    parts: Sequence[Prism] = ()  # of the body
    movers: Sequence[Track] = ()  # in the map's coordinates

    @classmethod
    def of(cls, run: Run) -> "Record":
        scenario, robot = run.scenario, run.scenario.robot
        rows, obstacles = np.array(run.rows, float), scenario.true_world().obstacles
        gaps = np.array(
            [clearance(robot.body, (x, y, yaw), obstacles, _SIGHT * robot.reach) for x, y, yaw in rows[:, ROW_POSE]]
        )
        gaps = np.minimum(gaps, _gaps_from_movers(run, rows))
        return cls(
            summary=_summary(run, rows, gaps),
            origin=scenario.origin,
            map=scenario.map,
            unmapped=scenario.unmapped or PolygonMap(),
            footprint=np.array(robot.footprint),
            goal=np.array([*scenario.goal, math.nan][:3]) - np.array([*scenario.origin, 0.0]),
            rows=rows,
            clearances=gaps,
            plans=[(time, path.poses) for time, path in run.plans],
            frames=run.frames,
            parts=[Prism(np.array(footprint), z) for footprint, z in robot.parts],
            movers=scenario.movers,
        )

    @property
    def poses(self) -> Floats:
        return self.rows[:, ROW_POSE]

    def column(self, name: str) -> Floats:
        """Return a column of trajectory.csv."""
        return self.rows[:, Row._fields.index(name)]


def write_record(record: Record, folder: Path) -> None:
    rows = record.rows.copy()
    rows[:, ROW_POSE][:, :YAW] += record.origin
    lines = (",".join("" if math.isnan(value) else repr(value) for value in row) for row in rows.tolist())
    (folder / TRAJECTORY).write_text("\n".join([",".join(Row._fields), *lines, ""]), encoding="utf-8")
    (folder / SUMMARY).write_text(json.dumps(record.summary, indent=2, allow_nan=False) + "\n", encoding="utf-8")
    with zipfile.ZipFile(folder / ARCHIVE, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:  # savez is slower
        for name, array in _arrays(record).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read_record(folder: Path) -> Record:
    """Read the run in an output folder, or raise InputError."""
    file = folder / ARCHIVE
    with blaming(source=file):
        if not file.exists():
            raise InputError("no such file; give a folder that `dcbf run` wrote")
        try:
            with zipfile.ZipFile(checked_file(file, MAX_RECORD_BYTES)) as members:
                size = sum(member.file_size for member in members.infolist())
            if size <= MAX_RECORD_BYTES:
                with np.load(file, allow_pickle=False) as archive:
                    return _record(archive)
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, IndexError, TypeError, ValueError) as error:
            raise InputError(f"damaged ({error}); run the scenario again") from None
        raise InputError(f"unpacks to over the limit of {MAX_RECORD_BYTES // 2**20} MiB; record a shorter run")


def stacked(arrays: Sequence[Floats]) -> tuple[Floats, Ints]:
    """Return arrays end to end, and the bounds that part them again."""
    return np.concatenate(arrays or [np.empty(0)]), np.cumsum([0, *map(len, arrays)])


def _gaps_from_movers(run: Run, rows: Floats) -> Floats:
    """Return the least gap between each row and the next. A mover can graze the body in less than a period."""
    scenario, robot = run.scenario, run.scenario.robot
    gaps = np.full(len(rows), _SIGHT * robot.reach)
    for i, (row, following) in enumerate(pairwise([*rows, rows[-1]]) if scenario.movers else ()):
        steps = max(math.ceil((following[ROW_TIME] - row[ROW_TIME]) / _MOVER_STEP), 1)
        for step in range(steps):
            now = Row(*(row + (following - row) * step / steps).tolist())
            movers = moving_shapes(movers_at(scenario.movers, now.t, scenario.origin), 0.0)
            gaps[i] = clearance(robot.body, (now.x, now.y, now.yaw), movers, gaps[i])
            if gaps[i] > robot.reach:
                break
    return gaps


def _summary(run: Run, rows: Floats, gaps: Floats) -> dict[str, Any]:
    scenario = run.scenario
    time, x, y, _, speed, _, _, tick_ms = rows.T
    ticks = tick_ms[np.isfinite(tick_ms)]
    median, p99, worst = np.percentile(ticks, [50, 99, 100]).tolist() if len(ticks) else (None, None, None)
    directions = np.sign(speed[np.abs(speed) > _AT_REST * scenario.robot.max_speed])
    return {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "scenario": scenario.name,
        "model": scenario.robot.model,
        "solver": scenario.parameters.solver,
        "status": run.status,
        "message": run.message,
        "drive_time": float(time[-1] - time[0]),
        "distance": float(np.hypot(np.diff(x), np.diff(y)).sum()),
        "reversals": int(np.count_nonzero(np.diff(directions))),
        "least_clearance": float(gaps.min()) if gaps.min() < _SIGHT * scenario.robot.reach else None,
        "contact": bool(gaps.min() <= 0),
        "safety_check": scenario.parameters.safety_check,
        "plans": len(run.plans),
        "global_plan_ms": float(sum(run.plan_ms)),
        "ticks": len(ticks),
        "tick_median_ms": median,
        "tick_p99_ms": p99,
        "tick_max_ms": worst,
        "settings": {name: "inf" if value == math.inf else value for name, value in scenario.given.items()},
    }


def _arrays(record: Record) -> dict[str, Any]:
    arrays: dict[str, Any] = {
        "summary": json.dumps(record.summary),
        **{name: getattr(record, name) for name in ("origin", "footprint", "goal", "rows", "clearances")},
        "plan.times": [time for time, _ in record.plans],
        **_packed("plan.poses", [poses for _, poses in record.plans]),
        **_prism_arrays("parts", record.parts),
        **_packed("movers.rows", [track.rows for track in record.movers]),
        **_packed("movers.polygons", [np.empty((0, 2)) if t.polygon is None else t.polygon for t in record.movers]),
        "movers.details": [(track.radius, track.repeat) for track in record.movers],
        **_map_arrays("map", record.map),
        **_map_arrays("unmapped", record.unmapped),
    }
    for name in ReplayFrame._fields:
        values = [getattr(frame, name) for frame in record.frames]
        arrays |= _packed(f"frame.{name}", values) if name in FRAME_ARRAYS else {f"frame.{name}": values}
    return arrays


def _record(archive: Any) -> Record:
    summary = json.loads(archive["summary"].item())
    if summary["format_version"] > FORMAT_VERSION:
        raise InputError(f"has format version {summary['format_version']}; install a newer release to read it")
    stored = [
        name for name in ReplayFrame._fields if f"frame.{name}" in archive or name not in ReplayFrame._field_defaults
    ]
    columns = [
        _unpacked(archive, f"frame.{name}") if name in FRAME_ARRAYS else archive[f"frame.{name}"].tolist()
        for name in stored
    ]
    return Record(
        summary=summary,
        origin=tuple(archive["origin"].tolist()),
        map=_grid_map(archive, "map") if "map.cells" in archive else _polygon_map(archive, "map"),
        unmapped=_polygon_map(archive, "unmapped"),
        **{name: archive[name] for name in ("footprint", "goal", "rows", "clearances")},
        plans=list(zip(archive["plan.times"].tolist(), _unpacked(archive, "plan.poses"), strict=True)),
        frames=[ReplayFrame(**dict(zip(stored, values, strict=True))) for values in zip(*columns, strict=True)],
        parts=_prisms(archive, "parts"),
        movers=_tracks(archive) if "movers.rows" in archive else (),
    )


def _tracks(archive: Any) -> list[Track]:
    columns = _unpacked(archive, "movers.rows"), _unpacked(archive, "movers.polygons"), archive["movers.details"]
    return [
        Track(rows, float(radius), polygon if len(polygon) else None, bool(repeat))
        for rows, polygon, (radius, repeat) in zip(*columns, strict=True)
    ]


def _prism_arrays(name: str, prisms: Sequence[Prism]) -> dict[str, Any]:
    return {**_packed(name, [np.asarray(ring, float) for ring, _ in prisms]), f"{name}.z": [z for _, z in prisms]}


def _prisms(archive: Any, name: str) -> list[Prism]:
    if name not in archive:
        return []
    return [
        Prism(ring, (low, high))
        for ring, (low, high) in zip(_unpacked(archive, name), archive[f"{name}.z"].tolist(), strict=True)
    ]


def _map_arrays(name: str, chart: Map) -> dict[str, Any]:
    if isinstance(chart, GridMap):
        return {f"{name}.{key}": getattr(chart, key) for key in ("cells", "resolution", "origin", "free_up_to")}
    return {
        **_packed(f"{name}.polygons", chart.polygons),
        f"{name}.circles": np.reshape(chart.circles, (-1, 3)),
        f"{name}.bounds": chart.bounds or (),
        f"{name}.bounds_frame": chart.bounds_frame,
        **_prism_arrays(f"{name}.prisms", chart.prisms),
    }


def _grid_map(archive: Any, name: str) -> GridMap:
    resolution, origin, free_up_to = (
        archive[f"{name}.{key}"].tolist() for key in ("resolution", "origin", "free_up_to")
    )
    return GridMap(archive[f"{name}.cells"], resolution, tuple(origin), free_up_to)


def _polygon_map(archive: Any, name: str) -> PolygonMap:
    bounds, frame = (tuple(archive[f"{name}.{key}"].tolist()) for key in ("bounds", "bounds_frame"))
    return PolygonMap(
        _unpacked(archive, f"{name}.polygons"),
        archive[f"{name}.circles"],
        bounds or None,
        frame,
        _prisms(archive, f"{name}.prisms"),
    )


def _packed(name: str, arrays: Sequence[Floats]) -> dict[str, Any]:
    return dict(zip((name, f"{name}.starts"), stacked(arrays), strict=True))


def _unpacked(archive: Any, name: str) -> list[Floats]:
    values, starts = archive[name], archive[f"{name}.starts"]
    return [values[start:end] for start, end in pairwise(starts)]
