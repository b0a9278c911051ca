"""From the `solver` parameter to a back end."""

from polytope_dcbf_planner.control.problem import Solver
from polytope_dcbf_planner.control.solvers.sqp import Sqp
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.robot import Robot


def make_solver(robot: Robot, parameters: Parameters) -> Solver:
    if parameters.solver == "sqp":
        return Sqp(parameters.max_iterations)
    from polytope_dcbf_planner.control.solvers.nlp import Nlp  # CasADi is slow to load

    multistep = parameters.formulation == "multistep"
    return Nlp(parameters.solver, multistep=multistep, paper_duals=parameters.warm_start == "braking")
