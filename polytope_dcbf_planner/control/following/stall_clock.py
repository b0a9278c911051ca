"""Noticing that the car is getting nowhere."""

from typing import NamedTuple

from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.robot import Robot

# How far the car must get on for that to count as progress. On a route it may shuffle at a corner for ever.
_FITTED_STRIDE, _ROUTE_STRIDE = 0.005, 0.4  # wheelbases
_SLOW_START = 0.2  # a stride is no more than this share of what cruising, or full acceleration, covers in a stall time
_CRAWL = 0.03  # of the planned speed
_CRAWLING_TIME = 4.0  # stall times for which any slower than that is a stall too
_PATIENCE_WITHOUT_RECOVERY = 10.0  # stall times; with nothing else to try, the solver gets longer


class StallClock(NamedTuple):
    """How long the car has stood still, and how long it has crawled."""

    milestone: float = 0.0  # the arc length at which it last got on
    idle_time: float = 0.0  # s since
    crawl_start: float = 0.0  # the arc length from which it has crawled
    crawl_time: float = 0.0  # s since
    crawl_due: float = 0.0  # m that it should have driven in that time

    @classmethod
    def starting_at(cls, arc_length: float) -> "StallClock":
        return cls(milestone=arc_length, crawl_start=arc_length)

    def after(self, period: float, arc_length: float, stride: float, planned_speed: float) -> "StallClock":
        """Return the clock one period later."""
        milestone, idle_time = (arc_length, 0.0) if arc_length > self.milestone + stride else self[:2]
        due = self.crawl_due + planned_speed * period
        if 0 <= arc_length - self.crawl_start <= _CRAWL * due:
            return StallClock(milestone, idle_time + period, self.crawl_start, self.crawl_time + period, due)
        return StallClock(milestone, idle_time + period, arc_length)

    def stall(self, arc_length: float, parameters: Parameters) -> str:
        """Return how the car has stalled, or nothing."""
        patience = parameters.stall_time * (1.0 if parameters.recovery else _PATIENCE_WITHOUT_RECOVERY)
        if self.idle_time > patience:
            return f"no progress for {patience:.3g} s"
        if self.crawl_time > _CRAWLING_TIME * patience:
            return f"no progress but a crawl: {arc_length - self.crawl_start:.2g} m in {self.crawl_time:.3g} s"
        return ""


def stride_of(robot: Robot, parameters: Parameters, fitted: bool) -> float:
    time = parameters.stall_time
    covered = min(parameters.reference_speed * time, robot.max_acceleration * time**2 / 2)
    return min((_FITTED_STRIDE if fitted else _ROUTE_STRIDE) * robot.wheelbase, _SLOW_START * covered)
