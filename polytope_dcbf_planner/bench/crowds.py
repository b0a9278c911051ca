"""What a tick costs in a crowd of which few are near, beside what those few cost alone."""

import math

import numpy as np

from polytope_dcbf_planner.autonomy.planner import Planner
from polytope_dcbf_planner.bench.report import Record, Table, Target, percentile
from polytope_dcbf_planner.bench.workbench import Workbench
from polytope_dcbf_planner.files.scenario import load_scenario
from polytope_dcbf_planner.sim.plant import make_plant
from polytope_dcbf_planner.world.movers import Mover

_NEAR, _CROWD = 20, 1000
_FAR = 60.0, 150.0  # m from the start
_TICKS = 100
_BOX = np.array([[-0.25, -0.2], [0.25, -0.2], [0.25, 0.2], [-0.25, 0.2]])
_TASK = {"map": {"bounds": [-200, -200, 200, 200]}, "robot": "race_car", "start": [0, 0, 0], "goal": [25, 0]}


def study(bench: Workbench) -> None:
    """The two drives take their ticks in turn, so that a change in the machine's speed falls on both."""
    scenario, dice = load_scenario(None, _TASK), np.random.default_rng(0)
    bearings = np.exp(1j * dice.uniform(0, math.tau, (2, _CROWD)))
    places, velocities = bearings[0] * dice.uniform(*_FAR, _CROWD), bearings[1]
    places[:_NEAR] = dice.uniform(2, 14, _NEAR) + 1j * dice.uniform(-5, 5, _NEAR) - 2 * velocities[:_NEAR]
    cars = {}
    for count in (_NEAR, _CROWD):
        planner = Planner(scenario.robot, scenario.parameters, real_time=False)
        planner.set_map(scenario.map)
        planner.set_goal(scenario.goal)
        cars[count] = (
            planner,
            make_plant(scenario.robot, scenario.plant, scenario.parameters, scenario.start),
            list[float](),
        )
    for tick in range(_TICKS):
        bench.show(tick / _TICKS, "crowds")
        for count, (planner, plant, milliseconds) in cars.items():
            crowd = zip((places + plant.time * velocities)[:count].tolist(), velocities.tolist(), strict=False)
            planner.add_odometry(plant.time, plant.state)
            planner.add_movers(plant.time, [Mover(at.real, at.imag, go.real, go.imag, 0.0, _BOX) for at, go in crowd])
            plant.send(planner.step(plant.time))
            plant.advance_to(plant.time + scenario.parameters.control_period)
            milliseconds += [planner.tick.milliseconds] if planner.tick else []
    rows: list[Record] = [
        {"Tracked boxes": count, "Median tick (ms)": percentile(ticks), "Mean tick (ms)": float(np.mean(ticks))}
        for count, (_, _, ticks) in cars.items()
    ]
    bench.report.tables.append(Table("A crowd", rows))
    ratio = rows[1]["Median tick (ms)"] / rows[0]["Median tick (ms)"]
    bench.report.targets.append(Target(f"Median tick, {_CROWD:,} movers / the {_NEAR} that are near", ratio, high=2))
