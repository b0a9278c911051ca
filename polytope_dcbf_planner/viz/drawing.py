"""A run on a Matplotlib figure: the map, then either the whole drive or one moment of it."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Affine2D

from polytope_dcbf_planner.common.arrays import YAW, Floats, X, Y
from polytope_dcbf_planner.geometry.shapes import placed
from polytope_dcbf_planner.sim.record import Record
from polytope_dcbf_planner.viz import markers, scene
from polytope_dcbf_planner.viz.style import FREE_COLOUR, LAYERS, UNKNOWN_COLOUR
from polytope_dcbf_planner.world.maps import GridMap, Prism

_SIDE = 7.2  # in; the longer side of the map
_LEFT, _RIGHT, _TOP, _BOTTOM, _LEGEND_ROW = 0.65, 0.15, 0.35, 0.55, 0.19  # in
_LEGEND_COLUMN = 1.55  # in
_MAX_SNAPSHOTS, _MAX_LABELS = 80, 20
_LABEL = {"facecolor": FREE_COLOUR, "edgecolor": "none", "alpha": 0.85, "pad": 1}
_NEAR = 4  # body lengths; a still picture shows a mover only at the moments when it was this near
_STYLE = {"text.parse_math": False, "font.size": 8, "svg.fonttype": "none", "svg.hashsalt": "", "axes.linewidth": 0.5}
TICK_LAYERS = ("body", "plan", "driven", "goal", "reference", "predicted", "obstacles", "lines", "stop")
DRIVE_LAYERS = TICK_LAYERS[:4]
_ABOVE_THE_MAP = ("figure fraction", "axes fraction")  # a narrow map has room above it for the title alone
_NARROWEST_PAGE = 5.0  # in; the title needs so much
_SNAPSHOT_SPACING = 0.7  # body lengths, so that each overlaps the last
_MAP_PIXELS = 0.8  # for each pixel of the picture's width, since the margins take the rest


@contextmanager
def drawing_of(record: Record, title: str, width: int, layers: Sequence[str]) -> Iterator["Drawing"]:
    """Yield a drawing of the map, to be saved within the block, where no user's Matplotlib settings apply."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Drawing(record, title, width, layers)


class Drawing:
    """A figure with the map on it, to which a drive or a moment is added."""

    def __init__(self, record: Record, title: str, width: int, layers: Sequence[str]) -> None:
        self._record, self._view = record, scene.view_of(record)
        unmapped = scene.rings_of(record.unmapped, record.origin)
        prisms, forecast = scene.prisms_of(record), "stop" in layers and any(len(f.movers) for f in record.frames)
        present = {"unmapped": unmapped, "prisms": prisms, "movers": record.movers, "forecast": forecast}
        self._lay_out(width, [*layers, *(name for name, any_there in present.items() if any_there)])
        self.axes.set_title(title, loc="left", fontsize=10, y=1.0)
        self._map(width)
        self._shapes("unmapped", unmapped, opacity=1.0)
        self._prisms(prisms)
        self._goal()

    def whole_drive(self) -> None:
        """Add the paths, and the body at even steps along the drive, as in the paper's figures."""
        record = self._record
        for _, poses in record.plans:
            self._line("plan", poses, linestyle="--")
        travelled = np.cumsum([0.0, *np.hypot(*np.diff(record.poses[:, :2], axis=0).T)])
        count = min(
            math.ceil(travelled[-1] / (_SNAPSHOT_SPACING * np.ptp(record.footprint, axis=0).max())), _MAX_SNAPSHOTS
        )
        even = np.searchsorted(travelled, np.linspace(0, travelled[-1], count + 1)[:-1])
        self._shapes("body", [scene.body_at(record, pose) for pose in record.poses[even]], opacity=0.1)
        self._shapes("body", [scene.body_at(record, record.poses[-1])], opacity=0.6)
        self._parts(record.poses[-1])
        for time, pose in zip(record.column("t")[even], record.poses[even], strict=True) if record.movers else ():
            near = [
                ring
                for ring in scene.movers_at(record, time)
                if np.hypot(*(ring - pose[:2]).T).min() < _NEAR * np.ptp(record.footprint)
            ]
            self._shapes("movers", near, opacity=0.08, width=0.4)
        self._line("driven", record.poses)

    def moment(self, time: float) -> list[Artist]:
        """Add what the controller saw and decided at that time, and return it, from back to front."""
        record = self._record
        frame, pose = scene.frame_at(record, time), scene.poses_at(record, [time])[0]
        separating = LineCollection(list(frame.lines), colors=LAYERS["lines"].colour, linewidths=0.7, zorder=2)
        forecast = LineCollection(
            list(markers.forecast_segments(frame)), colors=LAYERS["forecast"].colour, linewidths=0.8, zorder=2
        )
        return [
            self._line("plan", scene.plan_at(record, time), linestyle="--"),
            self._line("driven", np.vstack([record.poses[record.column("t") < time], pose])),
            self._shapes("obstacles", markers.rings_in_solve(frame), opacity=0.15, width=1.6),
            self.axes.add_collection(forecast, autolim=False),
            self._shapes("movers", scene.movers_at(record, time), opacity=0.6),
            self.axes.add_collection(separating, autolim=False),
            self._shapes("stop", [scene.body_at(record, stop) for stop in frame.stop[-1:]], opacity=0.0),
            self._line("stop", frame.stop),
            self._shapes("body", [scene.body_at(record, pose)], opacity=0.55),
            self._parts(pose),
            self._line("predicted", frame.predicted, linewidth=2),
            self._line("reference", frame.reference, linestyle="", marker="o", markersize=1.5),
            self.axes.annotate(f"t = {time:.1f} s", (0.98, 1.02), xycoords=_ABOVE_THE_MAP, ha="right"),
        ]

    def _lay_out(self, width: int, layers: list[str]) -> None:
        """Place everything by hand: Matplotlib's automatic layouts draw the figure twice."""
        left, bottom, right, top = self._view
        across, up = np.array([right - left, top - bottom]) * _SIDE / max(right - left, top - bottom)
        page = max(_LEFT + across + _RIGHT, _NARROWEST_PAGE)
        columns = int(page / _LEGEND_COLUMN)
        below = _BOTTOM + _LEGEND_ROW * math.ceil(len(layers) / columns)
        height = below + up + _TOP
        self.figure = Figure((page, height), dpi=width / max(page, height))
        self.canvas = FigureCanvasAgg(self.figure)
        inset = _LEFT + (page - _LEFT - across - _RIGHT) / 2
        self.axes = self.figure.add_axes((inset / page, below / height, across / page, up / height))
        x, y = (
            f"{name} {-at:+.0f} [m]" if at else f"{name} [m]"
            for name, at in zip("xy", self._record.origin, strict=True)
        )
        self.axes.set(xlim=(left, right), ylim=(bottom, top), xlabel=x, ylabel=y)
        keys = [Line2D([], [], color=LAYERS[name].colour, label=LAYERS[name].label, linewidth=3) for name in layers]
        self.figure.legend(handles=keys, loc="lower center", ncols=columns, frameon=False, handlelength=1.2)

    def _map(self, width: int) -> None:
        record, edge = self._record, scene.edge_of(self._record)
        if edge is not None:
            self.axes.set_facecolor(UNKNOWN_COLOUR)
            self.axes.add_collection(PolyCollection([edge], facecolors=FREE_COLOUR), autolim=False)
            self._shapes("map", [edge], opacity=0.0)
        if isinstance(record.map, GridMap):
            image, resolution, (x, y, yaw) = scene.raster_of(
                record.map, record.origin, int(_MAP_PIXELS * width), self._view
            )
            place = Affine2D().scale(resolution).rotate(yaw).translate(x, y) + self.axes.transData
            extent = (0, image.width, 0, image.height)
            options: dict[str, Any] = {"origin": "lower", "aspect": "auto", "interpolation": "nearest", "zorder": 1.5}
            self.axes.imshow(np.asarray(image.convert("RGBA")), extent=extent, transform=place, **options)
        self._shapes("map", scene.rings_of(record.map, record.origin), opacity=1.0)

    def _prisms(self, prisms: list[Prism]) -> None:
        self._shapes("prisms", [ring for ring, _ in prisms], opacity=0.2)
        for ring, (low, high) in prisms[:_MAX_LABELS]:
            x, y = np.clip(ring.mean(axis=0), self._view[:2], self._view[2:])
            style: dict[str, Any] = {"ha": "center", "va": "center", "rotation": 90 * np.ptp(ring, axis=0).argmax()}
            self.axes.text(
                x,
                y,
                f"{low:g} to {high:g} m",
                color=LAYERS["prisms"].colour,
                fontsize=6,
                clip_on=True,
                bbox=_LABEL,
                **style,
            )

    def _parts(self, pose: Floats) -> Artist:
        return self._shapes(
            "body", [placed(ring, (pose[X], pose[Y], pose[YAW])) for ring, _ in self._record.parts], opacity=0.25
        )

    def _goal(self) -> None:
        goal = self._record.goal
        if not math.isnan(goal[YAW]):
            self._shapes("goal", [scene.body_at(self._record, goal)], opacity=0.08)
        self._line("goal", goal[None], marker="*", markersize=9, zorder=3)

    def _shapes(self, layer: str, rings: list[Floats], opacity: float, width: float = 0.7) -> Artist:
        colour = LAYERS[layer].colour
        shapes = PolyCollection(
            rings, facecolors=[to_rgba(colour, opacity)], edgecolors=colour, linewidths=width, zorder=2
        )
        return self.axes.add_collection(shapes, autolim=False)

    def _line(self, layer: str, poses: Floats, **style: Any) -> Artist:
        return self.axes.add_line(
            Line2D(poses[:, 0], poses[:, 1], color=LAYERS[layer].colour, **{"linewidth": 1, **style})
        )
