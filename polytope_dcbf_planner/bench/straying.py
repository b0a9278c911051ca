"""How often the scenarios' movers break the bound that the promise about them rests on."""

import numpy as np
from numpy.typing import NDArray

from polytope_dcbf_planner.bench.report import Record, Table
from polytope_dcbf_planner.bench.workbench import Workbench
from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.files.scenario import Scenario
from polytope_dcbf_planner.world.movers import Track

_SAMPLING = 0.05  # s
_BOUNDS = (0.3, 0.5, 1.0)  # m/s, beside the scenarios' own mover_stray


def study(bench: Workbench) -> None:
    scenarios = [scenario for task in bench.tasks if (scenario := task.load()).movers]
    rows = [_record(speed, scenarios) for speed in ("reference_speed", "passing_speed") if scenarios]
    bench.report.tables.append(Table("Moments at which a mover would leave its bound during a stop (%)", rows))


def _record(speed: str, scenarios: list[Scenario]) -> Record:
    strays, own = list[Floats](), list[NDArray[np.bool_]]()
    for scenario in scenarios:
        given = scenario.parameters
        stop = given.control_period + given.command_delay + getattr(given, speed) / scenario.robot.max_acceleration
        strays += [straying(track, stop) for track in scenario.movers]
        own += [each > given.mover_stray for each in strays[len(own) :]]
    every = np.concatenate(strays)
    others = {f"{bound:g} m/s": 100 * float((every > bound).mean()) for bound in _BOUNDS}
    return {"Stopping from": speed, "mover_stray": 100 * float(np.concatenate(own).mean()), **others}


def straying(track: Track, duration: float) -> Floats:
    """Return, for each moment, the least bound that holds a mover for so long: its furthest from course, per second."""
    times = np.arange(track.rows[0, 0] + _SAMPLING / 2, track.rows[-1, 0] - duration, _SAMPLING)
    ahead = np.linspace(0, duration, int(duration / _SAMPLING) + 2)[1:]

    def place(at: Floats) -> np.ndarray:
        return np.interp(at, track.rows[:, 0], track.rows[:, 1] + 1j * track.rows[:, 2])

    instant = _SAMPLING / 1000
    velocities = (place(times + instant) - place(times)) / instant
    misses = np.abs(place(times[:, None] + ahead) - place(times)[:, None] - velocities[:, None] * ahead)
    return (misses / ahead).max(axis=1)
