"""What one file says about a robot."""

from dataclasses import dataclass, field
from typing import Any

from polytope_dcbf_planner.files.ros_document import Entry

DECIMALS = 4  # to which a figure is written: tenths of a millimetre


@dataclass
class Evidence:
    """The figures that a file gives, why it does not give others, and what its owner should check."""

    entries: list[Entry] = field(default_factory=list)
    lacks: dict[str, str] = field(default_factory=dict)  # by parameter
    notes: list[str] = field(default_factory=list)

    def add(self, name: str, value: Any, source: str) -> None:
        self.entries.append(Entry(name, value, source))

    def first(self, name: str) -> Entry | None:
        return next((entry for entry in self.entries if entry.name == name), None)
