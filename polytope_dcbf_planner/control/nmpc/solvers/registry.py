"""From the `solver` parameter to a back end."""

from polytope_dcbf_planner.control.nmpc.problem import Solver
from polytope_dcbf_planner.control.nmpc.solvers.sqp import Sqp
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.robot import Robot


def make_solver(robot: Robot, parameters: Parameters) -> Solver:
    if parameters.solver == "sqp" and robot.is_bicycle:
        return Sqp(parameters.max_iterations)
    # All else needs CasADi, which is slow to load.
    from polytope_dcbf_planner.control.nmpc.solvers.nlp import Nlp
    from polytope_dcbf_planner.vehicle.models.dynamics import dynamics_of

    if parameters.solver == "sqp":
        return Sqp(parameters.max_iterations, dynamics_of(robot))
    return Nlp(
        parameters.solver,
        multistep=parameters.formulation == "multistep",
        paper_duals=parameters.warm_start == "braking",
        as_published=parameters.posing == "paper",
        dynamics=None if robot.is_bicycle else dynamics_of(robot),
    )
