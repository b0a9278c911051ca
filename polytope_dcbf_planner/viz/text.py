"""The words that describe a run, the same on a terminal, a picture and a page."""

from collections.abc import Mapping
from typing import Any

_OUTCOMES = {
    "arrived": "arrived in",
    "no_path": "no path after",
    "stuck": "stuck after",
    "timeout": "out of time after",
}


def printable(text: str) -> str:
    """Spell out control characters and undecodable bytes, which a file's name or keys may hold."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def headline(summary: Mapping[str, Any]) -> str:
    outcome = _OUTCOMES.get(summary["status"], summary["status"])
    return printable(f"{summary['scenario']}: {outcome} {summary['drive_time']:.1f} s")
