"""What happened in one drive. Everything here is about the scenario's local origin."""

from dataclasses import dataclass, field

from polytope_dcbf_planner.files.scenario import Scenario
from polytope_dcbf_planner.sim.replay_frame import ReplayFrame
from polytope_dcbf_planner.vehicle.base import Row
from polytope_dcbf_planner.world.path import Path


@dataclass(frozen=True, eq=False)
class Run:
    """A finished drive: its outcome, its motion and its plans."""

    scenario: Scenario
    status: str  # arrived, no_path, stuck or timeout
    message: str
    rows: list[Row]
    plans: list[tuple[float, Path]] = field(default_factory=list)  # each global path, and the time from which it held
    plan_ms: list[float] = field(default_factory=list)  # the wall time of each call to the global planner
    frames: list[ReplayFrame] = field(default_factory=list)


def given_plans(scenario: Scenario) -> list[tuple[float, Path]]:
    """Return a scenario's own path, if it has one, as a run's plans."""
    path = scenario.path
    return [(0.0, Path(path.poses - (*scenario.origin, 0.0), path.speeds))] if path else []
