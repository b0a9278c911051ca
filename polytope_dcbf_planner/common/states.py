"""One row of a state machine's table."""

import enum
from collections.abc import Collection
from dataclasses import dataclass
from typing import Generic, TypeVar

Named = TypeVar("Named", bound=enum.Enum)


@dataclass(frozen=True)
class Transition(Generic[Named]):
    """An event, the states in which it counts, and the state that it leads to. In any other it changes nothing."""

    event: str  # as docs/architecture.md words it; a test compares the two
    sources: Collection[Named]
    target: Named

    def after(self, state: Named) -> Named:
        return self.target if state in self.sources else state
