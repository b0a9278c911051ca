"""No safety check at all, as in the paper's own runs. Only a simulation may use this."""

from polytope_dcbf_planner.control.safety.guard import Guard
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.vehicle.bicycle import Command, State


class Unchecked(Guard):
    def certify(
        self, layers: tuple[Shapes, ...], state: State, wheels: float, speed: float, steering: float
    ) -> tuple[Command | None, bool]:
        return Command(speed, steering, (speed - state.speed) / self._base.period), False
