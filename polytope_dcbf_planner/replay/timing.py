"""Findings about time: another clock, and messages that come late, early or not at all."""

import numpy as np

from polytope_dcbf_planner.files.ros_parameters import SIM_TIME
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.replay.finding import Finding, rounded_up
from polytope_dcbf_planner.replay.outline import Outline, Stream
from polytope_dcbf_planner.replay.topics import ODOMETRY, kind_of

SETTLING = 1.0  # s at each end of a bag, in which a recorder has not yet found every topic, or has begun to stop
_TIMEOUTS = {ODOMETRY: "odom_timeout", "scan": "scan_timeout", "cloud": "scan_timeout", "costmap": "costmap_timeout"}
_ROOM = 1.2  # a timeout is proposed this much above the worst that was seen
_LONGEST_TIMEOUT = 3.0  # s; to propose more would hide a broken sensor
_LATE = "late topic"


def clock_findings(outline: Outline, uses_sim_time: bool) -> list[Finding]:
    if uses_sim_time or not outline.clock_offset:
        return []
    evidence = f"The odometry's stamps are {abs(outline.clock_offset):.0f} s from the recorder's clock."
    mend = f"In a simulator, set {SIM_TIME} to true. On a car, synchronize its computers' clocks."
    return [Finding("another clock", evidence, SIM_TIME, mend)]


def late_findings(outline: Outline, interface: Interface) -> list[Finding]:
    start = min(stream.arrivals[0] for stream in outline.streams.values())
    end = max(stream.arrivals[-1] for stream in outline.streams.values())
    timed = (
        (stream, _TIMEOUTS[kind_of(name)]) for name, stream in outline.streams.items() if kind_of(name) in _TIMEOUTS
    )
    return [each for stream, name in timed if (each := _late(stream, name, getattr(interface, name), start, end))]


def _late(stream: Stream, parameter: str, timeout: float, start: float, end: float) -> Finding | None:
    topic, _, arrivals, stamps = stream
    if parameter == "costmap_timeout":  # the planner takes a costmap with no stamp as new
        stamps = np.where(stamps > 0, np.minimum(stamps, arrivals), arrivals)
    if not stamps.any():
        return Finding(
            _LATE,
            f"{topic} has stamps of zero.",
            parameter,
            f"Have its driver stamp it; no {parameter} is long enough.",
        )
    age = float(np.median(arrivals - stamps))
    ages = np.append(arrivals[1:], end - SETTLING) - np.maximum.accumulate(stamps)  # of the newest, as the next comes
    is_stale = (ages > timeout) & (np.append(arrivals[1:], end) > start + SETTLING)
    if not is_stale.any() and age > -timeout:
        return None
    worst, at = max(float(ages[is_stale].max(initial=0.0)), -age), arrivals[np.argmax(ages * is_stale)] - start
    if abs(age) > timeout / 2:
        evidence = f"{topic} is stamped {abs(age):.2f} s {'before' if age > 0 else 'after'} it arrives"
        cure = "Synchronize the computers' clocks, and look for a queue in its driver"
    else:
        times = f"{is_stale.sum()} times" if is_stale.sum() > 1 else "once"
        evidence, cure = (
            f"{topic} falls silent {times}, for up to {worst:.2f} s (at {at:.1f} s)",
            "Find out why it pauses",
        )
    if _ROOM * worst > _LONGEST_TIMEOUT:
        mend = f"{cure}. A {parameter} of {worst:.0f} s would hide a dead sensor."
    else:
        mend = f"{cure}, or set {parameter} to {rounded_up(_ROOM * worst):g}."
    return Finding(_LATE, f"{evidence}, and {parameter} is {timeout:g} s.", parameter, mend)
