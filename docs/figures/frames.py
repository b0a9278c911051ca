"""Draw docs/images/frames.png: where the rear axle, the base frame and the lidar are on a car."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle

from polytope_dcbf_planner.viz.style import LAYERS

BODY, BASE, LIDAR = (LAYERS[name].colour for name in ("body", "goal", "stop"))
WHEELBASE, BASE_OFFSET, SCAN_X, SCAN_Y = 3.2, 1.3, 1.2, 0.45  # in the picture's own units
FOOTPRINT = [(-0.9, -1.1), (-0.6, -1.5), (3.7, -1.5), (4.4, -0.9), (4.4, 0.9), (3.7, 1.5), (-0.6, 1.5), (-0.9, 1.1)]


def arrow(start, end, colour, style="->"):
    axes.annotate("", end, start, arrowprops={"arrowstyle": style, "color": colour, "shrinkA": 0, "shrinkB": 0})


def frame(x, y, colour, label, above):
    """Draw a frame's x and y axes, and name it above the car."""
    axes.plot(x, y, "o", color=colour)
    for name, dx, dy in (("x", 0.55, 0.0), ("y", 0.0, 0.55)):
        arrow((x, y), (x + dx, y + dy), colour)
        axes.text(x + dx + 0.06, y + dy - 0.05, name, color=colour)
    axes.plot([x, x], [y + 0.6, above - 0.05], ":", color=colour, linewidth=0.8)
    axes.text(x, above, label, color=colour, ha="center", va="bottom")


def dimension(start, end, y, name, colour):
    arrow((start, y), (end, y), colour, "<->")
    axes.text((start + end) / 2, y - 0.08, name, color=colour, family="monospace", ha="center", va="top")
    for x in (start, end):
        axes.plot([x, x], [y, 0], ":", color=colour, linewidth=0.8)


figure = Figure((8, 5.4), layout="constrained")
axes = figure.subplots()
axes.add_patch(Polygon(FOOTPRINT, facecolor=BODY + "18", edgecolor=BODY))
for x, angle in ((0.0, 0), (WHEELBASE, 20)):
    axes.plot([x, x], [-1.1, 1.1], color="0.6", linewidth=2, zorder=1)
    for y in (-1.1, 1.1):
        axes.add_patch(Rectangle((x - 0.45, y - 0.15), 0.9, 0.3, angle=angle, rotation_point="center", color="0.45"))
frame(0.0, 0.0, "black", "the rear axle's midpoint:\nthe planner's pose", 1.65)
frame(
    BASE_OFFSET, 0.0, BASE, "the base frame, such as base_link:\nthe odometry's pose, and the footprint's origin", 2.3
)
frame(BASE_OFFSET + SCAN_X, SCAN_Y, LIDAR, "the lidar's frame", 1.65)
dimension(0.0, BASE_OFFSET, -1.8, "base_offset", BASE)
dimension(BASE_OFFSET, BASE_OFFSET + SCAN_X, -1.8, "scan_x", LIDAR)
dimension(0.0, WHEELBASE, -2.35, "robot.wheelbase", "black")
axes.plot([BASE_OFFSET + SCAN_X - 0.3, BASE_OFFSET + SCAN_X], [0, 0], ":", color=LIDAR, linewidth=0.8)
arrow((BASE_OFFSET + SCAN_X, 0.0), (BASE_OFFSET + SCAN_X, SCAN_Y), LIDAR, "<->")
axes.text(BASE_OFFSET + SCAN_X + 0.05, 0.1, "scan_y", color=LIDAR, family="monospace")
axes.text(4.5, 0.0, "robot.footprint", color=BODY, family="monospace", va="center")
axes.set(aspect="equal", xlim=(-1.3, 6.0), ylim=(-2.7, 2.85))
axes.set_axis_off()
figure.savefig(Path(__file__).parents[1] / "images/frames.png", dpi=110)
