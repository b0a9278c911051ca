"""What passes between the two planners when they share a process. Between nodes, topics carry the same."""

from polytope_dcbf_planner.autonomy.global_planner import GlobalPlanner
from polytope_dcbf_planner.autonomy.local_planner import LocalPlanner
from polytope_dcbf_planner.planning.navigator import Decision


def share_scans(local: LocalPlanner, overall: GlobalPlanner, stamp: int) -> None:
    if discs := local.scans_to_share(stamp):
        overall.remember_scans(discs, stamp)


def relay(local: LocalPlanner, overall: GlobalPlanner, stamp: int) -> Decision | None:
    """Pass the local planner's report up, and any new plan down. Return the decision behind that plan."""
    overall.hear(local.report)
    decision = overall.step(stamp)
    while decision is None and overall.has_answer:
        decision = overall.step(stamp)
    if decision is None or (plan := overall.plan_of(decision)) is None:
        return None
    local.follow(plan, overall.report.plan)
    return decision
