"""No safety check at all, as in the paper's own runs. Only a simulation may use this."""

from polytope_dcbf_planner.control.safety.bicycle_check import BicycleCheck, BicycleStart
from polytope_dcbf_planner.control.safety.motion_check import Finding, Surroundings, Target
from polytope_dcbf_planner.vehicle.bicycle import Command


class Unchecked(BicycleCheck):
    """Passes every command as it is proposed."""

    def nearest(
        self, start: BicycleStart, target: Target, braking: float = 0.0, shortfall: float | None = None
    ) -> tuple[Command, float]:
        return Command(target[0], target[1], (target[0] - start.state.speed) / self.period), 0.0

    def examine(self, start: BicycleStart, command: Command, surroundings: Surroundings) -> Finding:
        return Finding.SAFE
