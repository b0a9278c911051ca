"""How fast the car may go near a mover."""

from typing import NamedTuple

from polytope_dcbf_planner.jit.kernels import inline_kernel
from polytope_dcbf_planner.parameters.planner import Parameters


class Courtesy(NamedTuple):
    """The speed falls in step with the gap, as under a barrier, from the edge of a mover's space to close by it."""

    space: float  # m
    close: float  # m
    passing_speed: float
    gain: float  # m/s for each metre of gap beyond `close`


def courtesy_of(parameters: Parameters, cruise: float) -> Courtesy:
    space, passing = parameters.personal_space, min(parameters.passing_speed, cruise)
    if not space:
        return Courtesy(0.0, 0.0, cruise, 0.0)
    close = parameters.close_to_movers
    return Courtesy(space, close, passing, (cruise - passing) / (space - close))


@inline_kernel
def courteous_speed(courtesy: Courtesy, gap: float) -> float:
    return courtesy.passing_speed + courtesy.gain * max(gap - courtesy.close, 0.0)
