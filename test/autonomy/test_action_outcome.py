import pytest

from polytope_dcbf_planner.autonomy.action_outcome import ActionJudge
from polytope_dcbf_planner.autonomy.reports import LocalReport


@pytest.mark.parametrize(
    ("state", "cause", "code"),
    [
        ("arrived", "", 0),
        ("stalled", "no progress", 105),
        ("halted", "empty plan: x", 103),
        ("halted", "shutdown", 107),
    ],
)
def test_some_reports_end_a_goal_at_once(state, cause, code):
    assert ActionJudge().judge(0.0, LocalReport(state, cause), 2.0).code == code


@pytest.mark.parametrize(
    ("state", "cause", "code"),
    [("blocked", "", 106), ("halted", "stale scan: x", 107), ("waiting", "lost transform: x", 102)],
)
def test_others_end_it_only_if_they_last(state, cause, code):
    judge, held = ActionJudge(), LocalReport(state, cause)
    for now, report in enumerate([held, held, LocalReport("driving"), held, held]):
        assert judge.judge(now, report, 2.0) is None
    assert judge.judge(5.0, held, 2.0) == (code, cause)
