"""Small pieces of work that between them use every kernel of a drive, and share as few as they can."""

from polytope_dcbf_planner.autonomy.frames import Frames
from polytope_dcbf_planner.autonomy.obstacle_sources import ObstacleSources
from polytope_dcbf_planner.autonomy.scans import Scans
from polytope_dcbf_planner.common.arrays import IDENTITY
from polytope_dcbf_planner.common.settings import build
from polytope_dcbf_planner.control.controller import Controller
from polytope_dcbf_planner.control.nmpc.posing import Nmpc
from polytope_dcbf_planner.control.traffic.look_ahead import LookAhead
from polytope_dcbf_planner.control.warm_up import load_detours, straight_segment
from polytope_dcbf_planner.geometry.shapes import pack
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.parameters.plant import PlantParameters
from polytope_dcbf_planner.planning.navigator import Navigator
from polytope_dcbf_planner.sim.lidar import Lidar
from polytope_dcbf_planner.sim.plant import Plant
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.world import World

_ROBOT = Robot.create(
    footprint=((-0.1, -0.15), (0.45, -0.15), (0.45, 0.15), (-0.1, 0.15)),
    wheelbase=0.33,
    max_steering=0.4,
    max_acceleration=2.0,
    max_speed=1.0,
)
_PARAMETERS, _FLAWS = Parameters.create(_ROBOT), build(PlantParameters, {}, robot=_ROBOT)


def control() -> None:
    nmpc = Nmpc(_ROBOT, _PARAMETERS)
    nmpc.solve(
        *nmpc.make_problem(
            (pack(),), straight_segment(_ROBOT, _PARAMETERS), 0.0, Plant(_ROBOT, _FLAWS, _PARAMETERS, IDENTITY), None
        )
    )


def search() -> None:
    Navigator(_ROBOT, _PARAMETERS).warm_up()


def following() -> None:
    load_detours(_ROBOT, _PARAMETERS)


def traffic() -> None:
    LookAhead(_ROBOT, _PARAMETERS).warm_up(straight_segment(_ROBOT, _PARAMETERS), pack())


def sensing() -> None:
    Scans(_ROBOT, _PARAMETERS, Frames(Interface.create(_PARAMETERS), None)).warm_up()
    Lidar(_FLAWS, World())


def driving() -> None:
    """Whatever else a drive on a known map needs."""
    ObstacleSources.warm_up()
    Controller(_ROBOT, _PARAMETERS).warm_up(movers=False)


def movers() -> None:
    """Whatever is left."""
    Controller(_ROBOT, _PARAMETERS).warm_up()
