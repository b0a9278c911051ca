"""From the `solver` parameter to a back end."""

from polytope_dcbf_planner.control.problem import Solver
from polytope_dcbf_planner.control.solvers.sqp import Sqp
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.robot import Robot


def make_solver(robot: Robot, parameters: Parameters) -> Solver:
    return Sqp(parameters.max_iterations)
