"""Which NMPC and which safety check go with a robot's model and the parameters."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, NamedTuple

from polytope_dcbf_planner.control.nmpc.paper_posing import PaperNmpc
from polytope_dcbf_planner.control.nmpc.posing import Nmpc
from polytope_dcbf_planner.control.nmpc.problem import Solver
from polytope_dcbf_planner.control.safety.bicycle_check import BicycleCheck
from polytope_dcbf_planner.control.safety.motion_check import MotionCheck
from polytope_dcbf_planner.control.safety.unchecked import Unchecked
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.robot import Robot


class Parts(NamedTuple):
    """What a controller makes its parts from, whenever it is retuned."""

    nmpc: Callable[[Robot, Parameters], Nmpc]
    check: Callable[[Robot, Parameters, float], MotionCheck[Any]]  # also takes the share of its braking that is left
    twist: bool
    worker: Executor


def parts_for(robot: Robot, parameters: Parameters, twist: bool, solver: Solver | None, worker: Executor) -> Parts:
    nmpc: type[Nmpc] = PaperNmpc if parameters.posing == "paper" else Nmpc
    check: type[MotionCheck[Any]] = BicycleCheck if parameters.safety_check else Unchecked
    if not robot.is_bicycle:
        from polytope_dcbf_planner.control.nmpc.model_posing import ModelNmpc
        from polytope_dcbf_planner.control.safety.model_check import ModelCheck  # these load CasADi, which is slow

        nmpc, check = ModelNmpc, ModelCheck
    return Parts(
        lambda robot, given: nmpc(robot, given, solver),
        lambda robot, given, braking: check(robot, given, twist, braking),
        twist,
        worker,
    )
