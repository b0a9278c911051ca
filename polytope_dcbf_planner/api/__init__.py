"""The public Python API. These names keep working from release to release; all else in the package may change."""

from polytope_dcbf_planner.autonomy.planner import Planner
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.control.controller import Controller
from polytope_dcbf_planner.control.nmpc.problem import Problem, Solution, Solver
from polytope_dcbf_planner.control.tick import Status, Tick
from polytope_dcbf_planner.files.scenario import Scenario, load_scenario
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.scan import Scan
from polytope_dcbf_planner.perception.scan_memory import ScanMemory
from polytope_dcbf_planner.planning.navigator import Decision, Navigator
from polytope_dcbf_planner.sim.loop import drive
from polytope_dcbf_planner.sim.run import Run
from polytope_dcbf_planner.vehicle.bicycle import Command, State
from polytope_dcbf_planner.vehicle.models.model import Model
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.maps import GridMap, PolygonMap
from polytope_dcbf_planner.world.movers import Mover
from polytope_dcbf_planner.world.path import Goal, Path
from polytope_dcbf_planner.world.world import World

__all__ = [
    "Command",
    "Controller",
    "Decision",
    "Goal",
    "GridMap",
    "InputError",
    "Model",
    "Mover",
    "Navigator",
    "Parameters",
    "Path",
    "Planner",
    "PolygonMap",
    "Problem",
    "Robot",
    "Run",
    "Scan",
    "ScanMemory",
    "Scenario",
    "Solution",
    "Solver",
    "State",
    "Status",
    "Tick",
    "World",
    "drive",
    "load_scenario",
]
