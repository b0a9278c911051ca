"""Seeded random drives among movers that keep their bound, interrupted in every way at random ticks."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from polytope_dcbf_planner.autonomy.inputs import Poses, Tracked
from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.control.nmpc.problem import Problem, Solution
from polytope_dcbf_planner.control.nmpc.solvers.registry import make_solver
from polytope_dcbf_planner.files.scenario import Scenario, load_scenario
from polytope_dcbf_planner.sim.loop import Loop
from polytope_dcbf_planner.sim.random_tasks import Dice
from polytope_dcbf_planner.sim.run import Run
from polytope_dcbf_planner.world.movers import Track

KINDS = (
    "halt",
    "reset",
    "pause",
    "exception",
    "raising solver",
    "garbled solver",
    "late solve",
    "new path",
    "cancel",
    "retuning",
    "dead sensors",
    "shutdown",
)

_DRIVE_TIME, _LAST_TIME = 3.5, 11.0  # s after which the planner is shut down, and by which the car must be at rest
_LENGTH = 12.0  # m of path
_CHANCE, _CHANCE_IN_AN_ESCAPE = 0.04, 0.5  # of an interruption at a tick
_LONGEST = 10  # ticks that one lasts
_BASES: tuple[dict[str, Any], ...] = (
    {},
    {"command_type": "twist"},
    {"command_type": "twist", "plant.command_delay": 0.1, "plant.steering_lag": 0.1},
    {"plant.command_delay": 0.05, "plant.speed_lag": 0.2, "command_timeout": 0.2},
    {"plant.speed_dead_band": 0.15},
    {"robot.model": "differential_drive"},
)
_EMPTY = np.empty(0)
_GARBLED: tuple[Any, ...] = ("text", 3, _EMPTY, Solution(_EMPTY, _EMPTY, _EMPTY, 0.0, 0.0, 0))


class InterruptedDrive(NamedTuple):
    """A drive, and what it suffered."""

    run: Run
    interruptions: Counter[str]  # by kind
    in_escapes: Counter[str]  # those that came while the car was escaping from a mover


def interrupted_drive(seed: int) -> InterruptedDrive:
    dice = np.random.default_rng([seed, 2])
    scenario = _scenario(dice, seed)
    drive, counts, in_escapes = _Drive(scenario, dice), Counter[str](), Counter[str]()
    while drive.loop.plant.time < _DRIVE_TIME:
        escaping, kind, ticks = drive.loop.local.controller.has_escape, "", 1
        if dice.random() < (_CHANCE_IN_AN_ESCAPE if escaping else _CHANCE):
            kind, ticks = str(dice.choice(KINDS)), int(dice.integers(1, _LONGEST + 1))
            counts[kind], in_escapes[kind] = counts[kind] + 1, in_escapes[kind] + escaping
        if kind == "shutdown":
            break
        drive.suffer(kind, ticks)
    else:
        counts["shutdown"], in_escapes["shutdown"] = 1, int(drive.loop.local.controller.has_escape)
    drive.loop.local.shut_down()
    while not (drive.loop.plant.resting and drive.loop.local.at_rest):
        if drive.loop.plant.time > _LAST_TIME:
            raise RuntimeError(f"the car of seed {seed} did not come to rest after its shutdown")
        drive.suffer("", 1)
    rows = [*drive.loop.rows, drive.loop.plant.row()]
    return InterruptedDrive(Run(scenario, "timeout", "it was shut down", rows), counts, in_escapes)


class _Drive:
    """The closed loop, and a solver for it that can be made to misbehave."""

    def __init__(self, scenario: Scenario, dice: Dice) -> None:
        self._scenario, self._dice, self._kind, self._ticks = scenario, dice, "", 0
        self._solver = make_solver(scenario.robot, scenario.parameters)
        self.loop = Loop(scenario, self, timed=False, recorded=False)
        self._tuned, self._interface = scenario.parameters, self.loop.local.frames.interface
        self.loop.sense()
        self._send_path(0.0)

    def solve(self, problem: Problem, guess: Floats) -> Solution | None:
        if self._kind == "raising solver":
            raise RuntimeError("a bug in the solver")
        if self._kind == "garbled solver":
            return _GARBLED[self._dice.integers(len(_GARBLED))]
        return self._solver.solve(problem, guess)

    def suffer(self, kind: str, ticks: int) -> None:
        """Drive for some ticks under one kind of interruption, or none."""
        local, self._kind = self.loop.local, kind
        self._begin(kind)
        for _ in range(ticks):
            if kind != "dead sensors":
                self.loop.sense()
            if kind == "exception":
                local.track(self.loop.plant.time, "movers", Tracked("map", 0.0, [None]))  # type: ignore[list-item]
            self._ticks += 1
            self.loop.tick(until=self._ticks * self._scenario.parameters.control_period)
        local.note_base("")
        if kind == "late solve":
            local.retune(self._tuned, self._interface)
        local.pause(False)
        if kind in ("reset", "cancel"):
            self._send_path(0.0)

    def _begin(self, kind: str) -> None:
        local, dice = self.loop.local, self._dice
        if kind == "halt":
            local.note_base("no base")
        elif kind == "reset":
            local.controller.reset()
        elif kind == "pause":
            local.pause(True)
        elif kind == "late solve":
            local.retune(self._tuned, replace(self._interface, solve_deadline=0.0))
        elif kind == "new path":
            self._send_path(dice.uniform(-1.2, 1.2))
        elif kind == "cancel":
            local.follow(None)
        elif kind == "retuning":
            speed, margin, creep, limit = dice.uniform((0.3, 0.01, 0.0, 0.2), (2.0, 0.2, 0.3, 3.0)).tolist()
            tuned = {"reference_speed": speed, "safety_margin": margin, "creep_speed": creep, "speed_limit": limit}
            self._tuned = replace(self._scenario.parameters, **tuned)  # type: ignore[arg-type]
            local.retune(self._tuned, self._interface)

    def _send_path(self, lane: float) -> None:
        self.loop.local.follow(Poses("map", 0.0, np.array([[0.0, lane, 0.0], [_LENGTH, lane, 0.0]])))


def _scenario(dice: Dice, seed: int) -> Scenario:
    stray = float(dice.choice([0.0, 0.15, 0.4]))
    posts = [[x, side * y, 0.12] for x, y, side in dice.uniform((1.5, 0.3, -1), (7, 1.8, 1), (4, 3)).round(3).tolist()]
    keys = {
        "map": {"bounds": [-2, -2.2, _LENGTH + 2, 2.2], "circles": posts},
        "robot": "race_car",
        "path": [[0, 0, 0], [_LENGTH, 0, 0]],
        "robot.max_acceleration": dice.uniform(1.0, 3.0),
        "safety_margin": 0.03,
        "mover_stray": stray,
    }
    scenario = load_scenario(None, keys | _BASES[dice.integers(len(_BASES))])
    movers = [_mover(dice, stray) for _ in range(dice.integers(2, 6))]
    clear = tuple(each for each in movers if (first := each.at(0.0)) and math.hypot(first.x, first.y) > 1.3)
    return replace(scenario, name=f"interrupted_{seed}", movers=clear)


def _mover(dice: Dice, stray: float) -> Track:
    """Return one that crosses the path about where the car will be. No two of its velocities differ by over `stray`."""
    times, meeting = np.arange(-2.0, 12.0, 0.5), dice.uniform(1.0, 3.0)
    bearings = dice.uniform(0, math.tau, len(times))
    heading = dice.uniform(0, math.tau)
    velocity = dice.uniform(0.5, 2.0) * np.array([math.cos(heading), math.sin(heading)])
    places = np.cumsum(0.5 * (velocity + 0.499 * stray * np.column_stack([np.cos(bearings), np.sin(bearings)])), axis=0)
    there = [np.interp(meeting, times, column) for column in places.T]
    places += np.array([1.3 * meeting + dice.uniform(-1.5, 0.3), 0.0]) - there
    return Track(np.column_stack([times, places, np.zeros(len(times))]), radius=dice.uniform(0.15, 0.35))
