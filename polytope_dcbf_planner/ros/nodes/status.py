"""Reports as diagnostic messages: on each planner's own status topic, and on /diagnostics."""

import math
import time
from collections.abc import Sequence
from typing import TypeVar

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from polytope_dcbf_planner.autonomy.faults import EMPTY_PLAN
from polytope_dcbf_planner.autonomy.reports import WAITING, GlobalReport, LocalReport, name_of, summary_of
from polytope_dcbf_planner.ros.messages.wire import diagnostic_bytes, text_bytes
from polytope_dcbf_planner.ros.nodes.base import LATCHED, RELIABLE, BaseNode

Report = TypeVar("Report", LocalReport, GlobalReport)
LOCAL_STATUS, GLOBAL_STATUS = "local_status", "global_status"

_DIAGNOSTIC_PERIOD = 1.0  # s; a change goes out at once
_SEVERITIES = {
    **dict.fromkeys((WAITING, "stalled", "blocked", "paused"), "warning"),
    **dict.fromkeys(("halted", "no_path", "stuck"), "error"),
}
_ROUTINE = (EMPTY_PLAN, "shutdown", "no obstacles yet")  # causes of a halt that are no trouble
_LEVELS = {"ok": DiagnosticStatus.OK, "warning": DiagnosticStatus.WARN, "error": DiagnosticStatus.ERROR}


def severity_of(report: LocalReport | GlobalReport) -> str:
    held_back = isinstance(report, LocalReport) and report.cause
    return _SEVERITIES.get(report.state, "warning" if held_back else "ok")


class StatusPublisher:
    """Publishes each report of one planner, and logs each change of its state."""

    def __init__(self, node: BaseNode, topic: str, keys: Sequence[str]) -> None:
        self._node, self._name = node, node.get_fully_qualified_name()
        self._logs = not node.journal  # `dcbf run` tells the outcome itself
        self._namespace = node.get_namespace()
        self._values: list[object] = [None] * len(keys)
        self._fields = [text_bytes(text) for key in keys for text in (key, "")]
        self._status = node.create_publisher(DiagnosticArray, topic, LATCHED)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", RELIABLE)
        self._headline, self._due = ("", ""), -math.inf

    def publish(self, report: LocalReport | GlobalReport, nanoseconds: int) -> None:
        level, summary = _LEVELS[severity_of(report)], summary_of(report)
        for i, value in enumerate(report):
            if value is not self._values[i]:
                self._values[i], self._fields[2 * i + 1] = value, text_bytes(str(value))
        message = diagnostic_bytes(nanoseconds, level, (self._name, summary, self._namespace), self._fields)
        self._status.publish(message)
        headline = report.state, name_of(report.cause)
        if headline != self._headline or time.monotonic() >= self._due:
            self._diagnostics.publish(message)
            self._due = time.monotonic() + _DIAGNOSTIC_PERIOD
        if self._logs and headline != self._headline and (report.state != "driving" or self._headline[0] != "driving"):
            self._log(report)
        self._headline = headline

    def _log(self, report: LocalReport | GlobalReport) -> None:
        """rclpy wants a call of its own for each severity. Waiting to start, or for a new plan, is no trouble."""
        logger, summary = self._node.get_logger(), summary_of(report)
        if report.state not in _SEVERITIES or name_of(report.cause) in _ROUTINE or report.state in (WAITING, "paused"):
            logger.info(summary)
        elif _SEVERITIES[report.state] == "warning":
            logger.warning(summary)
        else:
            logger.error(summary)


def report_of(kind: type[Report], message: DiagnosticArray) -> Report:
    values = {pair.key: pair.value for status in message.status for pair in status.values}
    return kind(**{key: type(default)(values.get(key, default)) for key, default in kind._field_defaults.items()})
