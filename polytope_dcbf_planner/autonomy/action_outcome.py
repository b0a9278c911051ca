"""When an action's goal is over, and with which of Nav2's error codes."""

from typing import NamedTuple

from polytope_dcbf_planner.autonomy.faults import EMPTY_PLAN, INVALID_PLAN, LOST_TRANSFORM
from polytope_dcbf_planner.autonomy.reports import WAITING, GlobalReport, LocalReport, name_of

NONE, TF_ERROR, INVALID_PATH, FAILED_TO_MAKE_PROGRESS, NO_VALID_CONTROL = 0, 102, 103, 105, 106
CONTROLLER_TIMED_OUT = 107  # Nav2's own code for a stale costmap; its trees answer it with no recovery
NO_VALID_PATH = 208


class Outcome(NamedTuple):
    code: int
    message: str = ""


def navigation_outcome(report: GlobalReport) -> Outcome | None:
    codes = {"arrived": NONE, "no_path": NO_VALID_PATH, "stuck": FAILED_TO_MAKE_PROGRESS}
    return Outcome(codes[report.state], report.cause if codes[report.state] else "") if report.concluded else None


class ActionJudge:
    """One drive. It outlives preemption, or the new path that Nav2 sends each second would renew its patience."""

    def __init__(self) -> None:
        self._held_since: float | None = None

    def judge(self, now: float, report: LocalReport, patience: float) -> Outcome | None:
        name = name_of(report.cause)
        if report.state == "arrived":
            return Outcome(NONE)
        if report.state == "stalled":
            return Outcome(FAILED_TO_MAKE_PROGRESS, report.cause)
        if name in (EMPTY_PLAN, INVALID_PLAN):
            return Outcome(INVALID_PATH, report.cause)
        if name == "shutdown":
            return Outcome(CONTROLLER_TIMED_OUT, report.cause)
        if report.state not in ("blocked", "halted", WAITING):
            self._held_since = None
            return None
        self._held_since = now if self._held_since is None else min(self._held_since, now)
        if now - self._held_since < patience:
            return None
        if report.state == "blocked":
            return Outcome(NO_VALID_CONTROL, report.cause)
        # A recovery would move a car that may be blind, so no fault gets a code that asks for one.
        return Outcome(TF_ERROR if name == LOST_TRANSFORM else CONTROLLER_TIMED_OUT, report.cause)
