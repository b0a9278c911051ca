"""When simulated time may run. It stands still while the planners think, so a slow machine changes nothing."""

from polytope_dcbf_planner.autonomy.reports import NO_PLAN, WAITING, GlobalReport, LocalReport


class Gate:
    """Hears both planners' reports, in whatever order they come."""

    def __init__(self, *, awaits_goal: bool) -> None:
        self.planner, self.local = GlobalReport(), LocalReport()
        self.awaits_goal = awaits_goal  # until the global planner has shown that it has one
        self.sent_plan = NO_PLAN  # the last plan of a simulator that sends its own, with no global planner
        self._delivered = NO_PLAN  # the global planner's last plan that the local planner is known to have had

    def hear(self, report: GlobalReport | LocalReport) -> None:
        if isinstance(report, LocalReport):
            self.local = report
        else:
            self.planner = report
            self.awaits_goal &= report.state in (WAITING, "idle")
        if self.local.plan == self.planner.plan:
            self._delivered = self.planner.plan

    @property
    def open(self) -> bool:
        """False while the global planner searches, is about to, or has a plan on its way to the local planner."""
        if self.sent_plan != NO_PLAN:
            return self.local.plan == self.sent_plan
        if self.awaits_goal or self.planner.state == "planning":
            return False
        if self.planner.state != "driving":
            return True
        if self.local.request > self.planner.answered:
            return False
        return self._delivered == self.planner.plan and not (self.local.settled and self.local.plan == self._delivered)
