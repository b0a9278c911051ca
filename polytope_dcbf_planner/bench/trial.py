"""One measured drive."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from polytope_dcbf_planner.bench.encounters import Encounter, encounters
from polytope_dcbf_planner.bench.judge import least_clearance
from polytope_dcbf_planner.bench.workbench import Task, Workbench
from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.control.nmpc.problem import Problem, Solution, Solver
from polytope_dcbf_planner.control.nmpc.solvers.registry import make_solver
from polytope_dcbf_planner.control.tick import Tick
from polytope_dcbf_planner.files.scenario import Scenario
from polytope_dcbf_planner.sim.loop import Loop, drive, drive_loop
from polytope_dcbf_planner.sim.run import Run


class Trial(NamedTuple):
    """The measures of one drive."""

    suite: str
    name: str
    status: str
    message: str
    drive_time: float  # s
    clearance: float  # m; the least, and 0 on contact
    planning_time: float  # s, over all of the drive's global plans
    period: float  # ms
    ticks: list[float]  # ms of each whole tick that solved, less any building of a CasADi program
    building_time: float  # s
    failures: int  # ticks in which the solver failed
    interventions: int  # ticks in which the safety check braked
    encounters: list[Encounter]  # contacts with movers
    checked: bool  # the safety check was on

    @property
    def arrived(self) -> bool:
        return self.status == "arrived"

    @property
    def at_fault(self) -> bool:
        return self.clearance <= 0 or any(each.moving for each in self.encounters)


class Timing(NamedTuple):
    """A drive, with the times of its ticks."""

    run: Run
    ticks: list[Tick]  # those that solved
    building_time: float


def warm_up(task: Task) -> None:
    """Compile once, here, what every worker would otherwise compile for itself."""
    scenario = task.load()
    drive(replace(scenario, time_limit=scenario.parameters.control_period))


def timed_drive(scenario: Scenario) -> Timing:
    """Drive, and take the time for building CasADi programs out of the ticks."""
    solver = make_solver(scenario.robot, scenario.parameters)
    ticks, built = [], math.nan

    def on_tick(time: float, tick: Tick) -> None:
        nonlocal built
        before, built = built, getattr(solver, "building_time", 0.0)
        if tick.problem is not None and not math.isnan(before):  # the first tick's building is mixed with the warm-up's
            ticks.append(tick._replace(milliseconds=tick.milliseconds - 1000 * (built - before)))

    return Timing(drive_loop(Loop(scenario, solver, recorded=False), on_tick), ticks, built)


def trial(task: Task) -> Trial:
    run, ticks, building_time = timed_drive(task.load())
    return Trial(
        task.suite,
        run.scenario.name,
        run.status,
        run.message,
        run.rows[-1].t,
        least_clearance(run),
        sum(run.plan_ms) / 1000,
        1000 * run.scenario.parameters.control_period,
        [tick.milliseconds for tick in ticks],
        building_time,
        sum(tick.solution is None for tick in ticks),
        sum("safety check" in tick.cause for tick in ticks),
        encounters(run),
        run.scenario.parameters.safety_check,
    )


def trials(bench: Workbench, title: str, tasks: Sequence[Task]) -> list[Trial]:
    """Drive the tasks on all cores, and put any contact on record."""
    results = bench.each(title, trial, tasks)
    bench.report.contacts += [f"{result.name} ({title})" for result in results if result.checked and result.at_fault]
    return results


def ticks_of(results: Iterable[Trial]) -> list[float]:
    return [milliseconds for result in results for milliseconds in result.ticks]


def recorded_problems(scenario: Scenario) -> list[tuple[Problem, Floats, Solution | None]]:
    """Drive, and return each problem that the solver met, with its guess and its answer."""
    recorder = _Recorder(make_solver(scenario.robot, scenario.parameters))
    posed: set[int] = set()
    drive(scenario, lambda time, tick: posed.add(id(tick.problem)), solver=recorder)
    # A tick's first solve only: not the warm-up's, nor those from other starts.
    first = {id(call[0]): call for call in reversed(recorder.calls) if id(call[0]) in posed}
    return list(first.values())[::-1]


class _Recorder:
    """A solver that keeps all that it is asked."""

    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self.calls: list[tuple[Problem, Floats, Solution | None]] = []

    def solve(self, problem: Problem, guess: Floats) -> Solution | None:
        self.calls.append((problem, guess.copy(), self._solver.solve(problem, guess)))
        return self.calls[-1][2]
