"""Taking figures from another program's parameters."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from polytope_dcbf_planner.files.document import blaming
from polytope_dcbf_planner.files.values import read_number, read_text
from polytope_dcbf_planner.importing.evidence import Evidence


class NodeSettings(NamedTuple):
    """One node's parameters, by dotted name."""

    file: Path
    name: str
    values: dict[str, Any]

    def read(self, key: str, reader: Callable[[Any], Any] = read_number, default: Any = None) -> Any:
        with blaming(f"{self.name}.{key}", source=self.file):
            return default if self.values.get(key) is None else reader(self.values[key])

    def source(self, key: str) -> str:
        return f"{self.file.name}: {self.name}.{key}"

    def give(self, evidence: Evidence, name: str, key: str, reader: Callable[[Any], Any] = read_number) -> None:
        """Add this node's `key` to the evidence as our parameter `name`, if it is set."""
        if (value := self.read(key, reader)) is not None:
            evidence.add(name, value, self.source(key))


def read_size(value: object) -> float:
    """Some write a braking or a reversing limit as negative, and some as positive."""
    return abs(read_number(value))


def read_limit(value: object) -> float | None:
    """A limit of zero or NaN is how these programs say that there is none."""
    return None if str(value).strip(" .").lower() == "nan" else read_size(value) or None


def read_frame(value: object) -> str:
    return read_text(value).lstrip("/")
