"""What one control tick reports."""

import enum
from typing import NamedTuple

from polytope_dcbf_planner.control.nmpc.problem import Problem, Solution
from polytope_dcbf_planner.vehicle.bicycle import Command, State


class Status(str, enum.Enum):
    """What the local planner tells its users that the car is doing."""

    IDLE = "idle"  # no path
    DRIVING = "driving"  # includes braking towards one of the next three
    ARRIVED = "arrived"  # at rest at the path's end
    STALLED = "stalled"  # at rest, and in need of a new path
    BLOCKED = "blocked"  # at rest, because an obstacle lies on the path ahead; drives on if it goes
    HALTED = "halted"  # stopping or stopped, as `Controller.halt` asked, or after an error
    PAUSED = "paused"  # stopping or stopped, as `Controller.pause` asked; the path is kept

    @property
    def settled(self) -> bool:
        """Whether the global planner should now look at the car: it has arrived, or needs a new path."""
        return self in (Status.ARRIVED, Status.STALLED, Status.BLOCKED)


class Verdict(NamedTuple):
    """A reason to stop the car: the status that it will have once it is at rest, and the cause."""

    status: Status
    cause: str = ""


class Tick(NamedTuple):
    """The command for one control period, and how it came about."""

    command: Command
    status: Status
    cause: str  # why the car is not simply following the solver; empty if it is
    state: State  # predicted for the moment at which the command takes effect
    clearance: float  # m, at `state`, from what stands and what moves; capped at the body's reach, or two margins
    remaining: float  # m along the path
    milliseconds: float  # wall time of the whole tick
    problem: Problem | None  # None if nothing was solved
    solution: Solution | None
