"""What a replay reports."""

import math
from typing import NamedTuple


class Finding(NamedTuple):
    """Something that is wrong with the set-up."""

    name: str  # its kind, such as `late topic`
    evidence: str
    parameter: str  # the one that mends it
    mend: str


class Stop(NamedTuple):
    """A time for which the planner would have stopped the car, or braked."""

    start: float  # s into the recording
    end: float
    cause: str


def rounded_up(value: float) -> float:
    """Return a positive value at two digits, for a person to type."""
    decimals = 1 - math.floor(math.log10(value))
    return round(math.ceil(value * 10**decimals) / 10**decimals, decimals)
