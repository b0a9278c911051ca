"""replay.html: one offline page that plays a run."""

import base64
import io
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import YAW, Floats
from polytope_dcbf_planner.geometry.shapes import Box
from polytope_dcbf_planner.sim.record import Record, stacked
from polytope_dcbf_planner.sim.replay_frame import FRAME_ARRAYS
from polytope_dcbf_planner.viz import scene
from polytope_dcbf_planner.viz.markers import FORECAST
from polytope_dcbf_planner.viz.style import FREE_COLOUR, LAYERS, UNKNOWN_COLOUR, Layer
from polytope_dcbf_planner.viz.text import headline, printable
from polytope_dcbf_planner.world.maps import GridMap

_HERE = Path(__file__).parent
_RECORDING_LAYERS = {"hits": Layer("scan memory", "#7c2d12"), "halts": Layer("would have stopped", "#f87171")}
_MAX_SIDE = 4096  # pixels; every browser can draw an image of this size


class Commentary(NamedTuple):
    """What the page of a recording shows besides the drive."""

    title: str
    remarks: Sequence[tuple[str, str]]  # each a heading and its text
    stops: Sequence[tuple[float, float, str]]  # from when, until when, and why
    hits: Sequence[tuple[float, Floats]]  # the scan memory's points, from each time on


def write_replay(record: Record, file: Path, commentary: Commentary | None = None) -> None:
    page = (_HERE / "replay.html").read_text(encoding="utf-8")
    for name in ("replay.css", "replay.js"):
        page = page.replace(f"/* {name} */", (_HERE / name).read_text(encoding="utf-8"))
    # With no "<" in it, nothing from a user's file can end the script element.
    data = json.dumps(_data(record) | _comments(commentary), separators=(",", ":"), allow_nan=False).replace(
        "<", "\\u003c"
    )
    file.write_text(page.replace("/* data */", data), encoding="utf-8")


def _data(record: Record) -> dict[str, Any]:
    edge, frames = scene.edge_of(record), record.frames
    return {
        "title": headline(record.summary),
        "message": printable(record.summary["message"]),
        "layers": {name: layer._asdict() for name, layer in LAYERS.items()},
        "floor": {"free": FREE_COLOUR, "unknown": UNKNOWN_COLOUR},
        "origin": record.origin,
        "view": scene.view_of(record),
        "edge": None if edge is None else edge.ravel().tolist(),
        "rasters": _rasters(record),
        "map": _ragged(scene.rings_of(record.map, record.origin)),
        "unmapped": _ragged(scene.rings_of(record.unmapped, record.origin)),
        "prisms": _ragged([ring for ring, _ in scene.prisms_of(record)]),
        "parts": _ragged([ring for ring, _ in record.parts]),
        "movers": [
            {
                "rows": (track.rows - (0.0, *record.origin, 0.0)).tolist(),
                "radius": track.radius,
                "polygon": None if track.polygon is None else track.polygon.ravel().tolist(),
                "repeat": track.repeat,
            }
            for track in record.movers
        ],
        "forecast": FORECAST,
        "footprint": record.footprint.ravel().tolist(),
        "goal": record.goal[np.isfinite(record.goal)].tolist(),
        "times": record.column("t").tolist(),
        "poses": _floats(np.column_stack([record.poses[:, :2], np.unwrap(record.poses[:, YAW])])),
        "steers": record.summary.get("model", "bicycle") == "bicycle",  # else that column is the yaw rate
        "series": {
            **{name: _floats(record.column(name)) for name in ("speed", "steering", "tick_ms")},
            "clearance": _floats(record.clearances),
        },
        "planTimes": [time for time, _ in record.plans],
        "plans": _ragged([poses for _, poses in record.plans]),
        "frameTimes": [frame.time for frame in frames],
        "notes": [printable(": ".join(filter(None, (frame.status, frame.cause)))) for frame in frames],
        "frames": {name: _ragged([getattr(frame, name) for frame in frames]) for name in FRAME_ARRAYS},
    }


def _comments(commentary: Commentary | None) -> dict[str, Any]:
    title, remarks, stops, hits = commentary or Commentary("", (), (), ())
    data = {
        "remarks": [[printable(text) for text in remark] for remark in remarks],
        "stops": [(start, end, printable(cause)) for start, end, cause in stops],
        "hitTimes": [time for time, _ in hits],
        "hits": _ragged([points for _, points in hits]),
    }
    if commentary is None:
        return data
    # A recording has no goal and no true obstacles, and its path is the drive itself.
    layers = (
        {"map": LAYERS["map"]}
        | _RECORDING_LAYERS
        | {name: each for name, each in LAYERS.items() if name not in ("goal", "plan")}
    )
    layers["forecast"] = layers["forecast"]._replace(label="where movers will be")
    return data | {"title": printable(title), "layers": {name: layer._asdict() for name, layer in layers.items()}}


def _rasters(record: Record) -> list[dict[str, Any]]:
    """Return a grid whole; a huge one coarsely, and then again about the drive."""
    if not isinstance(record.map, GridMap):
        return []
    parts: list[tuple[int, Box | None]] = [(_MAX_SIDE, None)]
    if max(record.map.cells.shape) > _MAX_SIDE:
        parts = [(_MAX_SIDE // 2, None), (_MAX_SIDE, scene.view_of(record))]
    rasters = []
    for side, box in parts:
        image, resolution, corner = scene.raster_of(record.map, record.origin, side, box)
        png = io.BytesIO()
        image.save(png, "PNG", compress_level=3)
        rasters.append({"png": base64.b64encode(png.getvalue()).decode(), "resolution": resolution, "corner": corner})
    return rasters


def _ragged(arrays: Sequence[Floats]) -> dict[str, Any]:
    values, starts = stacked([array.ravel() for array in arrays])
    return {"values": _floats(values), "starts": starts.tolist()}


def _floats(values: Floats) -> str:
    return base64.b64encode(values.astype("<f4").tobytes()).decode()
