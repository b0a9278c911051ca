"""A picture of what the car does when its planner shuts down: a certified stop, and an escape."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from polytope_dcbf_planner.files.scenario import Scenario, load_scenario
from polytope_dcbf_planner.geometry.shapes import placed
from polytope_dcbf_planner.sim.loop import Loop
from polytope_dcbf_planner.viz.style import LAYERS

_CRATE = [[4.6, -0.9], [5.3, -0.9], [5.3, 0.1], [4.6, 0.1]]
_RUNNER = {"radius": 0.25, "track": [[-2, 4, -11.2], [9.2, 4, 11.2]]}
_LANE = {"robot": "race_car", "path": [[0, 0], [15, 0]], "safety_margin": 0.03, "robot.max_acceleration": 2.5}
_LONGEST = 100  # ticks


def draw_certificates(file: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9.0, 3.7), layout="constrained")
    stop, escape = figure.subplots(1, 2)
    swerving = load_scenario(None, _LANE | {"map": {"bounds": [-2, -2, 17, 2], "polygons": [_CRATE]}})
    stop.fill(*np.transpose(_CRATE), color=LAYERS["map"].colour, label="obstacle")
    _draw(stop, swerving, lambda loop: loop.plant.state.x > 3.3, "A stop: it brakes with its wheels held")
    crossing = load_scenario(
        None, _LANE | {"map": {"bounds": [-2, -0.5, 17, 0.5]}, "movers": [_RUNNER], "mover_stray": 0.4}
    )
    _draw(escape, crossing, lambda loop: loop.local.controller.has_escape, "An escape: it drives on, and then stops")
    figure.savefig(file, dpi=90)


def _draw(axes: Any, scenario: Scenario, interrupt: Callable[[Loop], bool], title: str) -> None:
    """Shut the planner down when `interrupt` first holds, and draw the body at each tick from then on."""
    from matplotlib.patches import Circle, Polygon

    loop, began = Loop(scenario, timed=False), None
    for tick in range(1, _LONGEST):
        loop.sense()
        loop.plan()
        if began is None and interrupt(loop):
            began = loop.plant.time
            loop.local.shut_down()
        elapsed, outline = (
            loop.plant.time - (began or 0.0),
            placed(np.array(scenario.robot.footprint), loop.plant.state[:3]),
        )
        loop.tick(tick * scenario.parameters.control_period)
        if began is None:
            continue
        mode = loop.local.controller.mode.name.lower()
        colour = LAYERS["body" if mode == "escaping" else "stop"].colour
        axes.add_patch(
            Polygon(outline, fill=mode == "stopped" and loop.plant.resting, color=colour, alpha=0.5, label=mode)
        )
        for track in scenario.movers:
            if mover := track.at(began + elapsed):
                radius = mover.radius + scenario.parameters.mover_stray * elapsed
                axes.add_patch(
                    Circle(
                        mover[:2], radius, color=LAYERS["forecast"].colour, alpha=0.2, label="where the mover can be"
                    )
                )
        if loop.plant.resting:
            break
    handles, labels = axes.get_legend_handles_labels()
    named = dict(zip(labels, handles, strict=True))
    axes.legend(named.values(), named.keys(), loc="lower right", frameon=False)
    axes.set(title=title, xlim=(2.8, 7.6), ylim=(-2.3, 1.2), aspect="equal", xlabel="x (m)", ylabel="y (m)")
