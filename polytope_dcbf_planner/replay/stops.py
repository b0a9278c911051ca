"""Where the planner would have stopped, and the faults among those stops that no other check explains."""

from collections.abc import Collection, Sequence
from itertools import groupby

from polytope_dcbf_planner.autonomy.faults import LOST_TRANSFORM
from polytope_dcbf_planner.autonomy.reports import name_of
from polytope_dcbf_planner.replay.finding import Finding, Stop
from polytope_dcbf_planner.replay.frames import BROKEN
from polytope_dcbf_planner.replay.log import Verdict
from polytope_dcbf_planner.replay.timing import SETTLING

_ONE_STOP = 0.5  # s; stops for one cause that are this close together are one
_MENDS = (  # by a word of the fault's name: the finding, the parameter, and the mend
    ("transform", BROKEN, "transform_timeout", "Keep the transforms coming, or raise transform_timeout."),
    ("odometry", "unusable messages", "odom_topic", "Mend its node, or set odom_topic to other odometry."),
    *(
        (name, "unusable messages", f"{name}_topic", f"Mend its source, or set {name}_topic to another.")
        for name in ("scan", "cloud", "costmap", "keepout", "map")
    ),
)


def stops_of(verdicts: Sequence[Verdict]) -> list[Stop]:
    """Leave out the faults of a planner that has only just started, and is waiting for its first messages."""
    stops: list[Stop] = []
    for name, ticks in groupby(_after_the_start(verdicts), key=lambda verdict: name_of(verdict.cause)):
        first, *rest = ticks
        stop = Stop(first.time, (rest or [first])[-1].time, first.cause)
        if stops and name == name_of(stops[-1].cause) and stop.start - stops[-1].end < _ONE_STOP:
            stops[-1] = stops[-1]._replace(end=stop.end)
        elif name:
            stops.append(stop)
    return stops


def fault_findings(verdicts: Sequence[Verdict], unplaced: Collection[str]) -> list[Finding]:
    """Stale topics, missing ones and `unplaced` sources have checks of their own, which say more."""
    findings, explained = {}, ("stale", "no ", *(f"{LOST_TRANSFORM}: {source}" for source in unplaced))
    for time, cause, is_fault in _after_the_start(verdicts):
        if is_fault and not cause.startswith(explained) and name_of(cause) not in findings:
            other = (
                "",
                "fault",
                "safety_check",
                "The planner stopped the car, as it should. Report this cause as a bug.",
            )
            _, name, parameter, mend = next((each for each in _MENDS if each[0] in name_of(cause)), other)
            findings[name_of(cause)] = Finding(name, f"At {time:.1f} s the planner says: {cause}.", parameter, mend)
    return list(findings.values())


def _after_the_start(verdicts: Sequence[Verdict]) -> Sequence[Verdict]:
    ready = next((index for index, verdict in enumerate(verdicts) if not verdict.is_fault), 0)
    end = verdicts[-1].time - SETTLING if verdicts else 0.0
    return [each for each in verdicts[ready:] if not each.is_fault or SETTLING <= each.time <= end]
