"""Draw docs/images/nav2.png: where the local planner sits in a Nav2 stack, as nav2.launch.py starts it."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

NAV2, OURS, ROBOT = "#e5e7eb", "#bfdbfe", "#fde68a"
HALF_WIDTH, HALF_HEIGHT = 1.15, 0.42
NODES = {
    "planner_server": (0, 4, NAV2),
    "bt_navigator": (4, 4, NAV2),
    "behavior_server": (8, 4, NAV2),
    "velocity_smoother": (12, 4, NAV2),
    "controller_server\n(only its costmap)": (0, 2, NAV2),
    "local_planner": (4, 2, OURS),
    "collision_monitor": (12, 2, NAV2),
    "lidar, odometry\nand localization": (4, 0, ROBOT),
    "base": (12, 0, ROBOT),
}
LINKS = [  # from one node's place to another's, and what passes
    ((0, 4), (4, 4), "path"),
    ((4, 4), (8, 4), "recoveries"),
    ((8, 4), (12, 4), "Twist"),
    ((12, 4), (12, 2), "cmd_vel_smoothed"),
    ((4, 4), (4, 2), "FollowPath"),
    ((0, 2), (4, 2), "costmap"),
    ((4, 2), (12, 2), "certified commands, on cmd_vel_smoothed"),
    ((4, 0), (4, 2), "scan, odom, TF"),
    ((12, 2), (12, 0), "cmd_vel"),
]

figure = Figure((10, 4), layout="constrained")
axes = figure.subplots()
for name, (x, y, colour) in NODES.items():
    corner, size = (x - HALF_WIDTH, y - HALF_HEIGHT), (2 * HALF_WIDTH, 2 * HALF_HEIGHT)
    axes.add_patch(FancyBboxPatch(corner, *size, "round,pad=0,rounding_size=0.1", facecolor=colour, edgecolor="0.3"))
    axes.text(x, y, name, ha="center", va="center", weight="bold" if colour == OURS else "normal")
for (x0, y0), (x1, y1), label in LINKS:
    is_level = y0 == y1
    dx, dy = (HALF_WIDTH, 0) if is_level else (0, HALF_HEIGHT if y1 > y0 else -HALF_HEIGHT)
    axes.annotate("", (x1 - dx, y1 - dy), (x0 + dx, y0 + dy), arrowprops={"arrowstyle": "-|>", "color": "0.2"})
    if is_level:
        axes.text((x0 + x1) / 2, y0 + 0.08, label, ha="center", va="bottom", fontsize=9)
    else:
        axes.text(x0 - 0.1, (y0 + y1) / 2, label, ha="right", va="center", fontsize=9)
for row, (colour, owner) in enumerate(((OURS, "this package"), (NAV2, "Nav2"), (ROBOT, "your robot"))):
    axes.plot(-1.0, 0.5 - 0.4 * row, "s", color=colour, markeredgecolor="0.3", markersize=10)
    axes.text(-0.75, 0.5 - 0.4 * row, owner, va="center", fontsize=9)
axes.set(aspect="equal", xlim=(-1.3, 13.3), ylim=(-0.6, 4.6))
axes.set_axis_off()
figure.savefig(Path(__file__).parents[1] / "images/nav2.png", dpi=100)
