"""What the look-ahead decides in a tick."""

import enum
import math
from typing import NamedTuple

from polytope_dcbf_planner.control.following.pacing import Segment
from polytope_dcbf_planner.control.safety.certificate import Escapes


class Tactic(enum.Enum):
    """How the car meets the movers. Each value is the cause that the status gives."""

    CRUISE = ""
    GIVE_WAY = "giving way to something that moves"  # on its reference path, but slower
    DODGE = "moving aside for something that moves"  # off its reference path, or backing along it


class Choice(NamedTuple):
    """A tactic, and what NMPC-DCBF and the safety check need in order to carry it out."""

    tactic: Tactic
    segment: Segment | None = None  # for a dodge, in place of the reference path's own
    top_speed: float = math.inf
    threatened: bool = False  # a mover bears on the reference path, so that being held up is no stall
    escapes: Escapes = tuple  # for a car that cannot stop where it is

    @property
    def cause(self) -> str:
        return self.tactic.value


UNDISTURBED = Choice(Tactic.CRUISE)
