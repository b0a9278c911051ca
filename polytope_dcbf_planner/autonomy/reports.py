"""What the planners tell each other, the simulator and /diagnostics."""

import math
from typing import NamedTuple

from polytope_dcbf_planner.control.tick import Status

NO_PLAN = -1
WAITING = "waiting"  # a state of either planner: it lacks something that it needs in order to begin
WARMING_UP = "warming up"  # a cause of that
_SETTLED = {status.value for status in Status if status.settled}


class LocalReport(NamedTuple):
    """The local planner's status. Each field is a key of its diagnostic message."""

    state: str = WAITING  # or a controller's Status; `state` is the key that the released diagnostics give it
    cause: str = ""  # a name, and after a colon any details
    plan: int = NO_PLAN  # the stamp [ns] of the plan that `state` concerns
    scan_memory: int = -1  # the stamp [ns] of the last scan memory published
    tick_ms: float = math.nan
    clearance: float = math.nan  # m
    remaining: float = math.nan  # m along the plan
    speed: float = 0.0  # m/s, commanded
    steering: float = 0.0  # rad, commanded
    x: float = math.nan  # the rear axle's filtered pose in the global frame
    y: float = math.nan
    yaw: float = math.nan
    request: int = -1  # the stamp [ns] at which a new plan was last asked for, while the car drove on
    steering_gain: float = 1.0  # as estimated
    steering_offset: float = 0.0
    lock: float = math.nan  # rad; how far the wheels turn on their weaker side
    blind_behind: int = 0  # 1 if the car has sensors, and none of them looks behind it

    @property
    def wheels(self) -> float:
        """The angle that the wheels are going to."""
        return self.steering * self.steering_gain + self.steering_offset

    @property
    def settled(self) -> bool:
        return self.state in _SETTLED


class GlobalReport(NamedTuple):
    """The global planner's status. Each field is a key of its diagnostic message."""

    state: str = WAITING  # the value of a GlobalState
    cause: str = ""
    plan: int = NO_PLAN  # the stamp [ns] of the last plan published
    plan_ms: float = math.nan
    answered: int = -1  # the last request that has been dealt with

    @property
    def concluded(self) -> bool:
        return self.state in ("arrived", "no_path", "stuck")


def summary_of(report: LocalReport | GlobalReport) -> str:
    return f"{report.state}: {report.cause}" if report.cause else report.state


def name_of(cause: str) -> str:
    return cause.partition(":")[0]
