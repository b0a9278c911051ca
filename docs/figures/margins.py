"""Draw docs/images/margins.png: the three distances round a car, and how the margin grows along a stop."""

from pathlib import Path

import numpy as np
import shapely
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from shapely.affinity import translate

from polytope_dcbf_planner.viz.style import LAYERS

BODY, SAFETY, TRACKING, PREFERRED = (LAYERS[name].colour for name in ("body", "stop", "predicted", "reference"))
CAR = shapely.Polygon([(0, -0.6), (2.0, -0.6), (2.4, -0.3), (2.4, 0.3), (2.0, 0.6), (0, 0.6)])  # in the picture's units
SAFETY_MARGIN, TRACKING_MARGIN, PREFERRED_CLEARANCE = 0.35, 0.3, 1.2
STOP_BEGINS, STOP_LENGTH, GROWTH = 6.3, 3.4, 0.55


def draw(shape, colour, fill="00", style="-"):
    axes.add_patch(Polygon(shape.exterior.coords, facecolor=colour + fill, edgecolor=colour, linestyle=style))


def dimension(x, low, high, name, colour, label_at):
    arrow = {"arrowstyle": "<->", "color": colour, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 7}
    axes.annotate("", (x, high), (x, low), arrowprops=arrow)
    axes.plot([x, x], [high if label_at > 0 else low, label_at], ":", color=colour, linewidth=0.8)
    axes.text(x, label_at, name, color=colour, ha="center", va="bottom" if label_at > 0 else "top")


figure = Figure((10, 4.3), layout="constrained")
axes, side = figure.subplots(), CAR.bounds[3]

draw(CAR.buffer(PREFERRED_CLEARANCE), PREFERRED, "0c", "--")
draw(CAR.buffer(SAFETY_MARGIN + TRACKING_MARGIN), TRACKING, "18")
draw(CAR.buffer(SAFETY_MARGIN), SAFETY, "28")
draw(CAR, BODY, "70")
axes.text(1.1, 0, "at rest", ha="center", va="center")
dimension(0.1, side, side + SAFETY_MARGIN, "safety_margin:\nguaranteed", SAFETY, 2.0)
dimension(
    2.0,
    side + SAFETY_MARGIN,
    side + SAFETY_MARGIN + TRACKING_MARGIN,
    "tracking_margin:\nkept by the NMPC",
    TRACKING,
    2.0,
)
dimension(1.1, -side - PREFERRED_CLEARANCE, -side, "preferred_clearance:\nkept where there is room", PREFERRED, -2.0)

shares = np.linspace(0, 1, 200)
cars = [translate(CAR, STOP_BEGINS + share * STOP_LENGTH) for share in shares]
grown = [car.buffer(SAFETY_MARGIN + GROWTH * share) for car, share in zip(cars, shares, strict=True)]
draw(shapely.union_all(grown), SAFETY, "28")
draw(cars[0], BODY, "70")
draw(cars[-1], BODY, style="--")
end = STOP_BEGINS + STOP_LENGTH
axes.text(STOP_BEGINS + 1.1, 0, "moving", ha="center", va="center")
axes.text(end + 1.1, 0, "the end of the\ncertified stop", ha="center", va="center")
axes.annotate("", (end - 0.1, 0), (STOP_BEGINS + 2.5, 0), arrowprops={"arrowstyle": "->"})
dimension(
    end + 1.0,
    side,
    side + SAFETY_MARGIN + GROWTH,
    "heading_error and steering_error\nwiden the margin along the stop",
    SAFETY,
    2.0,
)
axes.text(end - 0.4, -2.0, "timing_error makes the stop longer", color=SAFETY, ha="center", va="top")

axes.set(aspect="equal", xlim=(-1.4, 13.2), ylim=(-2.8, 2.8))
axes.set_axis_off()
figure.savefig(Path(__file__).parents[1] / "images/margins.png", dpi=100)
