import itertools

import pytest

from polytope_dcbf_planner.autonomy.reports import GlobalReport, LocalReport
from polytope_dcbf_planner.sim.lock_step import Gate


def gate_after(*reports, awaits_goal=True):
    gate = Gate(awaits_goal=awaits_goal)
    for report in reports:
        gate.hear(report)
    return gate


def test_time_waits_for_the_goal_only_if_the_simulator_sends_one():
    assert not gate_after(GlobalReport("idle"), LocalReport("idle")).open
    assert gate_after(LocalReport("idle"), awaits_goal=False).open


@pytest.mark.parametrize(
    "order", list(itertools.permutations([GlobalReport("driving", plan=2), LocalReport("driving", plan=2)]))
)
def test_after_a_stall_time_waits_until_the_new_plan_has_arrived(order):
    stall = [GlobalReport("driving", plan=1), LocalReport("stalled", plan=1), GlobalReport("planning", plan=1)]
    assert not any(gate_after(*[*stall, *order][:count]).open for count in range(1, 5))
    assert gate_after(*stall, *order).open


def test_time_runs_after_a_refusal_and_under_the_plan_of_another_node():
    assert gate_after(GlobalReport("stuck", plan=2), LocalReport("stalled", plan=1)).open
    assert gate_after(
        GlobalReport("driving", plan=2), LocalReport("driving", plan=2), LocalReport("arrived", plan=0)
    ).open
