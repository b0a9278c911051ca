"""A picture of the body that was found, for its owner to compare with the car."""

from pathlib import Path

import matplotlib.style
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polytope_dcbf_planner.importing.draft import Draft
from polytope_dcbf_planner.viz.style import LAYERS
from polytope_dcbf_planner.viz.text import printable

_SIZE, _DOTS_PER_INCH = (8.0, 6.0), 110  # inches
_ARROW = 0.2  # of the wheelbase


def write_drawing(draft: Draft, file: Path) -> None:
    values = draft.values
    footprint, wheelbase = np.array(values["robot.footprint"]), values["robot.wheelbase"]
    rear, (length, width) = -values.get("base_offset", 0.0), np.ptp(footprint, axis=0)
    with matplotlib.style.context(["default", {"text.parse_math": False}]):
        figure = Figure(_SIZE, layout="constrained")
        axes = figure.subplots()
        axes.fill(
            *footprint.T, facecolor=LAYERS["body"].colour + "22", edgecolor=LAYERS["body"].colour, label="footprint"
        )
        if draft.survey:
            _draw_links(axes, draft)
        for x, name, style in ((rear, "rear axle", "-"), (rear + wheelbase, "front axle", "--")):
            axes.plot(
                [x, x], [footprint[:, 1].min(), footprint[:, 1].max()], style, color="black", linewidth=1, label=name
            )
        axes.plot(rear, 0.0, "o", color="black", label="the planner's pose")
        base = f"base frame: {values.get('base_frame', 'base_link')}"
        _draw_frame(axes, (0.0, 0.0, 0.0), _ARROW * wheelbase, LAYERS["goal"].colour, base)
        if "scan_frame" in values:
            pose = values.get("scan_x", 0.0), values.get("scan_y", 0.0), values.get("scan_yaw", 0.0)
            _draw_frame(axes, pose, _ARROW * wheelbase, LAYERS["stop"].colour, f"lidar: {values['scan_frame']}")
        title = f"{length:.3f} m by {width:.3f} m; wheelbase {wheelbase:.3f} m; base_offset {-rear + 0.0:.3f} m"
        axes.set(aspect="equal", title=title, xlabel="x, ahead of the base frame [m]", ylabel="y, to its left [m]")
        figure.legend(loc="outside lower center", ncols=4, frameon=False)
        figure.savefig(file, dpi=_DOTS_PER_INCH, bbox_inches="tight")


def _draw_links(axes: Axes, draft: Draft) -> None:
    assert draft.survey
    wheels = {wheel.name for wheel in draft.survey.wheels}
    for number, (name, points) in enumerate(draft.survey.solids.points.items()):
        corners = shapely.get_coordinates(shapely.multipoints(points[:, :2]).convex_hull)
        shade = "#374151aa" if name in wheels else "#9ca3af55"
        axes.fill(
            *corners.T, facecolor=shade, edgecolor="#6b7280", linewidth=0.5, label="" if number else "the URDF's shapes"
        )


def _draw_frame(axes: Axes, pose: tuple[float, float, float], size: float, colour: str, label: str) -> None:
    x, y, yaw = pose
    axes.plot(x, y, "s", color=colour, fillstyle="none", markersize=10, markeredgewidth=2, label=printable(label))
    axes.annotate(
        "", (x + size * np.cos(yaw), y + size * np.sin(yaw)), (x, y), arrowprops={"color": colour, "arrowstyle": "->"}
    )
