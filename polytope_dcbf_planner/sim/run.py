"""What happened in one drive. Everything here is about the scenario's local origin."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.arrays import Floats
from polytope_dcbf_planner.control.nmpc.culling import separating_lines
from polytope_dcbf_planner.control.tick import Tick
from polytope_dcbf_planner.files.scenario import Scenario
from polytope_dcbf_planner.vehicle.base import Row
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.world.path import Path

FRAME_ARRAYS = (
    "stop",
    "reference",
    "predicted",
    "obstacles",
    "lines",
    "command",
    "odometry",
)  # the fields whose length varies


class Frame(NamedTuple):
    """What one tick saw and decided, as plain arrays for a replay."""

    time: float
    status: str
    cause: str
    clearance: float  # m; capped at the culling radius
    stop: Floats = np.empty((0, 3))  # poses of the certified stop
    reference: Floats = np.empty((0, 3))  # poses
    predicted: Floats = np.empty((0, 3))  # poses of the optimized trajectory
    obstacles: Floats = np.empty((0, 4))  # those in the solve, a row for each vertex: obstacle's number, x, y, radius
    lines: Floats = np.empty((0, 2, 2))  # segments of the separating lines
    command: Floats = np.empty(0)  # speed and steering
    odometry: Floats = np.empty(0)  # the state as it was last reported, before any filter

    @classmethod
    def of(cls, time: float, tick: Tick, stop_poses: Floats, reported: State) -> "Frame":
        frame = cls(time, tick.status.value, tick.cause, tick.clearance, np.array(stop_poses))
        frame = frame._replace(command=np.array(tick.command[:2]), odometry=np.array(reported))
        if tick.solution is not None:
            frame = frame._replace(predicted=tick.solution.states[:, :3].copy())
        if tick.problem is None:
            return frame
        shapes, pairs = tick.problem.barriers.obstacles, tick.problem.barriers.pairs
        vertices = [(i, v) for i in sorted(set(pairs[:, 1].tolist())) for v in range(*shapes.starts[i : i + 2])]
        owner, vertex = np.array(vertices, np.int64).reshape(-1, 2).T
        return frame._replace(
            reference=tick.problem.reference.states[:, :3].copy(),
            obstacles=np.column_stack([owner, shapes.corners[vertex, :2], shapes.radii[owner]]),
            lines=separating_lines(tick.problem),
        )


@dataclass(frozen=True, eq=False)
class Run:
    scenario: Scenario
    status: str  # arrived, no_path, stuck or timeout
    message: str
    rows: list[Row]
    plans: list[tuple[float, Path]] = field(default_factory=list)  # each global path, and the time from which it held
    plan_ms: list[float] = field(default_factory=list)  # the wall time of each call to the global planner
    frames: list[Frame] = field(default_factory=list)


def given_plans(scenario: Scenario) -> list[tuple[float, Path]]:
    """Return a scenario's own path, if it has one, as a run's plans."""
    path = scenario.path
    return [(0.0, Path(path.poses - (*scenario.origin, 0.0), path.speeds))] if path else []
