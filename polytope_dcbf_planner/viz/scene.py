"""What there is to draw of a run, whatever draws it. All of it is about the record's origin."""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageColor

from polytope_dcbf_planner.common.arrays import YAW, Floats, Pose, X, Y
from polytope_dcbf_planner.geometry.shapes import Box, placed
from polytope_dcbf_planner.sim.record import Record
from polytope_dcbf_planner.sim.replay_frame import ReplayFrame
from polytope_dcbf_planner.viz.markers import CIRCLE
from polytope_dcbf_planner.viz.style import FREE_COLOUR, LAYERS, UNKNOWN_COLOUR
from polytope_dcbf_planner.world.maps import UNKNOWN, GridMap, Map, Point, PolygonMap, Prism

_PALETTE = [level for name in (FREE_COLOUR, UNKNOWN_COLOUR, LAYERS["map"].colour) for level in ImageColor.getrgb(name)]
_FREE_SHADE, _UNKNOWN_SHADE, _BLOCKED_SHADE = range(3)  # in that palette
_TIME_ROUNDING = 1e-9  # s
_MARGIN_REACHES, _MARGIN_SHARE = 2, 0.08  # round a drive: of the body's reach, or of the drive's size if that is more
_EDGE_MARGIN = 0.01  # of a whole map's size, so that its edge shows
_WHOLE_MAP = 4  # times the area of the drive's surroundings, up to which all of a map is shown
_THINNEST = 3  # the most that a view's length may be, in widths


class Raster(NamedTuple):
    """A grid as an image, and where it lies."""

    image: Image.Image  # row 0 is the bottom
    resolution: float
    corner: Pose


def rings_of(chart: Map, origin: Point) -> list[Floats]:
    """Return the outlines of a map's polygons and circles; a grid has none."""
    if not isinstance(chart, PolygonMap):
        return []
    circles = [radius * CIRCLE + (x - origin[X], y - origin[Y]) for x, y, radius in chart.circles]
    return [*(ring - origin for ring in chart.polygons), *circles]


def prisms_of(record: Record) -> list[Prism]:
    charts = [chart for chart in (record.map, record.unmapped) if isinstance(chart, PolygonMap)]
    return [Prism(np.asarray(ring) - record.origin, z) for chart in charts for ring, z in chart.prisms]


def movers_at(record: Record, time: float) -> list[Floats]:
    """Return the outlines of the movers as they truly were."""
    found = (track.at(time, record.origin) for track in record.movers)
    return [each.outline + (each.radius * CIRCLE if each.polygon is None else 0.0) for each in found if each]


def edge_of(record: Record) -> Floats | None:
    return record.map.edge_only().extent(record.origin)


def body_at(record: Record, pose: Floats) -> Floats:
    return placed(record.footprint, (pose[X], pose[Y], pose[YAW]))


def poses_at(record: Record, times: Sequence[float]) -> Floats:
    x, y, yaw = record.poses.T
    return np.column_stack([np.interp(times, record.column("t"), values) for values in (x, y, np.unwrap(yaw))])


def frame_at(record: Record, time: float) -> ReplayFrame:
    """Return the last tick begun by then."""
    count = bisect.bisect_right(record.frames, time + _TIME_ROUNDING, key=lambda frame: frame.time)
    return record.frames[count - 1] if count else ReplayFrame(time, "", "", math.nan)


def plan_at(record: Record, time: float) -> Floats:
    return next((poses for since, poses in reversed(record.plans) if since <= time + _TIME_ROUNDING), np.empty((0, 3)))


def view_of(record: Record) -> Box:
    """Return the box worth showing: all the map if the drive covers much of it, else the drive's surroundings."""
    reach, edge = np.hypot(*record.footprint.T).max(), edge_of(record)
    goal = record.goal[:2]
    if edge is not None:  # a goal far off the map must not shrink it to a dot
        goal = goal.clip(edge.min(axis=0) - np.ptp(edge, axis=0), edge.max(axis=0) + np.ptp(edge, axis=0))
    points = np.vstack([record.poses[:, :2], goal, *(poses[:, :2] for _, poses in record.plans)])
    margin = max(_MARGIN_REACHES * reach, _MARGIN_SHARE * np.ptp(points, axis=0).max())
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    if edge is not None and np.ptp(edge, axis=0).prod() <= _WHOLE_MAP * (high - low).prod():
        points = np.concatenate([points, edge])
        margin = _EDGE_MARGIN * np.ptp(points, axis=0).max()
        low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    grow = np.maximum((high - low).max() / _THINNEST - (high - low), 0) / 2
    return (*(low - grow).tolist(), *(high + grow).tolist())


def raster_of(grid: GridMap, origin: Point, max_side: int, box: Box | None = None) -> Raster:
    """Return the cells within a box as an image. Where it must shrink, the darkest cell wins, so no wall vanishes."""
    corner = (grid.origin[X] - origin[X], grid.origin[Y] - origin[Y], grid.origin[YAW])
    size = np.array(grid.cells.shape[::-1])
    low, high = np.zeros(2, int), size
    if box is not None:
        points = np.array([(x, y) for x in box[::2] for y in box[1::2]]) - corner[:2]
        spots = placed(points, (0.0, 0.0, -corner[YAW])) / grid.resolution
        low = np.floor(spots.min(axis=0)).clip(0, size - 1).astype(int)
        high = np.ceil(spots.max(axis=0)).clip(low + 1, size).astype(int)
    cells = grid.cells[low[1] : high[1], low[0] : high[0]]
    shades = np.full(cells.shape, _FREE_SHADE, np.uint8)
    shades[cells == UNKNOWN], shades[cells > grid.free_up_to] = _UNKNOWN_SHADE, _BLOCKED_SHADE
    step = math.ceil(max(shades.shape) / max_side)
    for axis in (0, 1) if step > 1 else ():
        shades = np.maximum.reduceat(shades, np.arange(0, shades.shape[axis], step), axis=axis)
    image = Image.fromarray(shades)
    image.putpalette(_PALETTE)
    x, y = placed(low * grid.resolution, corner)
    return Raster(image, step * grid.resolution, (x, y, corner[YAW]))
