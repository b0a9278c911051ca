"""Watching the local planner's inputs. A fault is text: a name, then after a colon what was seen."""

import math

from polytope_dcbf_planner.parameters.interface import Interface

LOST_TRANSFORM, INVALID_PLAN, EMPTY_PLAN = "lost transform", "invalid plan", "empty plan"
_TIMED_AS = {"odometry": "odom", "teb_obstacles": "movers", "cloud": "scan"}


class Watchdog:
    """Knows how old each stream is, and what was wrong with its last message."""

    def __init__(self, interface: Interface) -> None:
        self._interface = interface
        self._stamps: dict[str, float] = {}
        self._problems: dict[str, str] = {}
        self._base_fault, self.shutting_down = "", False

    def retune(self, interface: Interface) -> None:
        self._interface = interface

    def note_base(self, fault: str) -> None:
        self._base_fault = fault

    def shut_down(self) -> None:
        self.shutting_down = True

    @property
    def hold(self) -> str:
        """Why the car may not drive however sound its inputs are, or nothing."""
        return "shutdown" if self.shutting_down else self._base_fault

    def admits(self, stream: str, stamp: float, now: float) -> bool:
        """Return whether a message is recent and in order, and so may be used."""
        if abs(now - stamp) > self._timeout(stream):
            when = f"{abs(now - stamp):.2f} s {'ago' if stamp < now else 'ahead'}"
            self._stamps.setdefault(stream, -math.inf)
            if now - self._stamps[stream] > self._timeout(stream):
                self._problems[stream] = f"stale {stream}: stamped {when}; check the clocks and use_sim_time"
            return False
        return stamp >= self._stamps.get(stream, -math.inf)

    def accept(self, stream: str, stamp: float | None = None) -> None:
        """Note a good message. Without a stamp, it never grows stale."""
        self._problems.pop(stream, None)
        if stamp is None:
            self._stamps.pop(stream, None)
        else:
            self._stamps[stream] = stamp

    def reject(self, stream: str, fault: str) -> None:
        """Note a fault, which lasts until the stream's next good message."""
        self._problems[stream] = fault

    def rewind(self) -> None:
        """Time has run backwards: each stream is stale until it is heard again."""
        self._stamps = dict.fromkeys(self._stamps, -math.inf)

    def fault(self, now: float) -> str:
        if self._problems:
            return next(iter(self._problems.values()))
        for stream, stamp in self._stamps.items():
            if now - stamp > self._timeout(stream):
                name = LOST_TRANSFORM if stream == "transform" else f"stale {stream}"
                hint = "; check its publish_frequency" if stream == "costmap" else ""
                return f"{name}: none in the last {self._timeout(stream):g} s{hint}"
        return ""

    def _timeout(self, stream: str) -> float:
        kind = stream.partition(" ")[0]
        return float(getattr(self._interface, f"{_TIMED_AS.get(kind, kind)}_timeout"))
