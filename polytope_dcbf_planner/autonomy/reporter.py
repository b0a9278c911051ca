"""What the local planner tells the global one, and when."""

import math

from polytope_dcbf_planner.autonomy.reports import LocalReport
from polytope_dcbf_planner.control.controller import Controller
from polytope_dcbf_planner.control.tick import Status, Tick
from polytope_dcbf_planner.world.maps import Point

_ASKING_PERIOD = 0.99  # s between requests for a new plan, while the car drives towards an obstacle
_SHARING_PERIOD = 10**9  # ns between the global planner's copies of the scan memory


class Reporter:
    """Owns the local planner's report."""

    def __init__(self) -> None:
        self.report = LocalReport()
        self._asked_at = -math.inf  # s
        self._was_settled = False  # when sharing was last considered

    def note_waiting(self, cause: str) -> None:
        self.report = LocalReport(cause=cause, plan=self.report.plan)

    def note_senses(self, blind_behind: bool) -> None:
        self.report = self.report._replace(blind_behind=int(blind_behind))

    def note_plan(self, number: int) -> None:
        self.report = self.report._replace(plan=number)
        if self.report.settled:  # that was about the old plan
            self.report = self.report._replace(state=Status.DRIVING.value, cause="")

    def note_tick(self, now: float, tick: Tick, cause: str, controller: Controller, origin: Point) -> None:
        (x, y, yaw, _), flaws, request = controller.estimate or tick.state, controller.flaws, self.report.request
        if tick.status is Status.DRIVING and abs(now - self._asked_at) >= _ASKING_PERIOD and controller.obstruction:
            self._asked_at, request = now, round(now * 1e9)
        self.report = self.report._replace(
            state=tick.status.value,
            cause=cause,
            tick_ms=tick.milliseconds,
            clearance=tick.clearance,
            remaining=tick.remaining,
            speed=tick.command.speed,
            steering=tick.command.steering,
            x=x + origin[0],
            y=y + origin[1],
            yaw=yaw,
            request=request,
            steering_gain=flaws.steering_gain,
            steering_offset=flaws.steering_offset,
            lock=controller.lock,
        )

    def shares_scans(self, stamp: int, has_any: bool) -> bool:
        """Return whether to send the scan memory now: now and then, and at once when a new plan is wanted."""
        last, just_settled = self.report.scan_memory, self.report.settled and not self._was_settled
        self._was_settled = self.report.settled
        due = just_settled or last < self.report.request or last < 0 or abs(stamp - last) >= _SHARING_PERIOD
        if not (due and (has_any or last >= 0)):
            return False
        self.report = self.report._replace(scan_memory=stamp)
        return True
