"""Draw docs/images/glossary.png from a real tick: python docs/figures/glossary.py"""

from pathlib import Path as File

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon

from polytope_dcbf_planner.api import Controller, Parameters, Path, PolygonMap, State, load_scenario
from polytope_dcbf_planner.control.following.maker import ReferencePathMaker
from polytope_dcbf_planner.control.following.reference_path import Situation
from polytope_dcbf_planner.geometry.shapes import placed

ROBOT = load_scenario(None, {"robot": "race_car", "map": {"polygons": []}, "path": [[0, 0], [1, 0]]}).robot
PARAMETERS = Parameters.create(ROBOT, {"safety_margin": 0.08})
CRATE = np.array([[4.0, -0.45], [4.6, -0.45], [4.6, 0.1], [4.0, 0.1]])
WORLD = PolygonMap([CRATE]).world((0.0, 0.0))
PATH = Path(
    [[0, 0], [1, 0.1], [2, -0.08], [3, 0.06], [5, -0.05], [6.5, 0], [7.5, 0.25], [8.4, 0.8], [7.6, 0.75], [6.6, 1.1]]
)
STATE = State(0.7, -0.3, 0.0, 1.5)


def main() -> None:
    start = Situation(State(0.0, 0.0, 0.0, 0.0), 0.0, 2.0, (WORLD.obstacles,))
    reference = ReferencePathMaker(ROBOT, PARAMETERS).take(PATH, None, None, start)
    controller = Controller(ROBOT, PARAMETERS)
    controller.observe(0.0, State(0.0, 0.0, 0.0, 0.0))
    controller.follow(Path(reference.curve[:, :3]))
    controller.tick(0.0)
    controller.observe(0.1, STATE)
    tick = controller.tick(0.1)
    assert tick.problem and tick.solution

    figure = Figure(figsize=(10, 3.7), layout="constrained")
    axes = figure.subplots()
    axes.plot(*PATH.poses[:, :2].T, "o:", color="0.45", markersize=4, label="path")
    axes.plot(*reference.centreline[:, :2].T, "--", color="tab:purple", label="centreline")
    axes.plot(*reference.curve[:, :2].T, color="tab:blue", label="reference path")
    axes.plot(*tick.problem.reference.states[:, :2].T, "s", color="tab:orange", markersize=4, label="reference")
    axes.plot(*tick.solution.states[:, :2].T, ".-", color="tab:green", label="trajectory")
    footprint, stop = np.array(ROBOT.footprint), controller.stop_poses(tick)[-1]
    axes.add_patch(Polygon(placed(footprint, STATE[:3]), color="0.2", alpha=0.35, label="footprint"))
    axes.add_patch(Polygon(placed(footprint, stop), fill=False, color="tab:red", label="end of the certified stop"))
    axes.add_patch(Polygon(CRATE, color="0.3"))
    axes.add_patch(Circle((2.6, 1.15), 0.2, color="tab:cyan"))
    axes.annotate("", (1.9, 1.15), (2.6, 1.15), arrowprops={"arrowstyle": "->"})
    widest, cusp = (
        reference.curve[np.argmax(reference.curve[:, 1] * (reference.curve[:, 0] < 6))],
        reference.segments[0].profile[-1],
    )
    notes = {
        "pose": (STATE[:2], (0.0, -0.85)),
        "mover": ((2.75, 1.25), (3.2, 1.45)),
        "obstacle": ((4.3, -0.45), (4.0, -0.9)),
        "detour": (widest[:2], (4.3, 0.95)),
        "a segment driven forwards": ((6.8, 0.05), (5.8, -0.65)),
        "cusp": (cusp[:2], (8.4, 0.2)),
        "a segment driven in reverse": ((7.2, 0.85), (6.3, 1.45)),
    }
    for text, (point, place) in notes.items():
        axes.annotate(text, point, place, arrowprops={"arrowstyle": "-", "color": "0.5"})
    axes.set(aspect="equal", xlim=(-0.2, 9.0), ylim=(-1.0, 1.7))
    axes.set_axis_off()
    figure.legend(loc="outside lower center", ncols=7, frameon=False, fontsize=9)
    figure.savefig(File(__file__).parents[1] / "images" / "glossary.png", dpi=90)


if __name__ == "__main__":
    main()
