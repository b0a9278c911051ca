"""Certifying commands. The solver proposes, and this decides. Nothing here keeps any state.

A certificate is some commands and then the stop. Together they keep the body clear of all that stands, and clear of
wherever the movers can get to until the car is at rest. The stop is also clear of what stands if it begins early.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.control.safety.motion_check import (
    LEAST_GAP,
    CheckState,
    Finding,
    MotionCheck,
    Surroundings,
    Target,
)
from polytope_dcbf_planner.geometry.moving import later
from polytope_dcbf_planner.jit.kernels import direct
from polytope_dcbf_planner.vehicle.bicycle import Command

_NO_CLOSER = 0.99  # the share of its clearance that a body inside the margin must keep; the rest is for rounding

_later = direct(later)

Escapes = Callable[[], Iterable[Floats]]  # each is a speed and a steering angle for some coming periods


class Proposal(NamedTuple):
    """What the solver and the look-ahead would like the car to do."""

    target: Target
    escapes: Escapes = tuple  # for a car that cannot stop where it is, because a mover is coming
    shortfall: float = 0.0  # m/s that the motor's dead band has lately withheld


class Certificate(NamedTuple):
    """Commands that have been proved safe, with the stop that follows them.

    The one exception is a swerve, which is proved clear of what stands but not of the movers; see `swerve.py`.
    """

    commands: tuple[Command, ...]  # one for each period. Any after the first are an escape from a mover.
    check: MotionCheck[Any]  # that they passed. Its stop follows them, however the planner is retuned meanwhile.
    slowed: bool = False  # the first command is not the one proposed, but nearer to the stop
    shortfall: float = 0.0  # for the next proposal
    swerves: bool = False


def certify(
    check: MotionCheck[CheckState], proposal: Proposal, start: CheckState, surroundings: Surroundings
) -> Certificate | None:
    """Return a certificate for the proposal, else for an escape, else for a slower command; or None."""
    for share in check.braking_shares:
        command, shortfall = check.nearest(start, proposal.target, share, proposal.shortfall)
        finding = check.examine(start, command, surroundings)
        if finding is Finding.SAFE:
            return Certificate((command,), check, slowed=share > 0, shortfall=shortfall)
        if finding is Finding.MEETS_MOVER and share == 0:
            for rank, escape in enumerate(proposal.escapes()):
                own, _ = check.nearest(start, check.target_of_arc(start, *escape[0].tolist()))
                # The best escape may also begin with the solver's command.
                for first in (command, own) if rank == 0 else (own,):
                    if commands := _escape(check, first, escape[1:], start, surroundings):
                        return Certificate(commands, check, shortfall=shortfall)
    return None


def _escape(
    check: MotionCheck[CheckState], first: Command, escape: Floats, start: CheckState, surroundings: Surroundings
) -> tuple[Command, ...]:
    """Return a command and as much of an escape as must follow it for the stop to be safe; or nothing."""
    assert surroundings.movers is not None
    commands = [first]
    for periods, (speed, steering) in enumerate(escape.tolist()):
        movers = _later(surroundings.movers, periods * check.period)
        if not check.passes(start, commands[-1], movers):
            break
        finding = check.examine(start, commands[-1], surroundings._replace(movers=movers))
        if finding is not Finding.MEETS_MOVER:
            return tuple(commands) if finding is Finding.SAFE else ()
        start = check.after(start, commands[-1])
        commands.append(check.nearest(start, check.target_of_arc(start, speed, steering))[0])
    return ()


def gap_to_keep(check: MotionCheck[Any], clearance: float, kept: float) -> float:
    """Return the gap that the next commands must keep from what stands, given the one `kept` so far.

    That is the margin. Inside it, the gap only ever grows, unless the world or the estimate jumps.
    """
    if kept == check.margin <= clearance:
        return kept
    held = kept if clearance >= kept else 0.0
    return max(min(max(held, _NO_CLOSER * clearance), check.margin), LEAST_GAP * check.robot.wheelbase)
