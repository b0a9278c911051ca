"""What the simulated user sends the planners: a scenario's goal, as poses of the base frame."""

import math

import numpy as np

from polytope_dcbf_planner.autonomy.inputs import Poses
from polytope_dcbf_planner.files.scenario import Scenario
from polytope_dcbf_planner.geometry.motion import compose
from polytope_dcbf_planner.parameters.interface import Interface


def goal_of(scenario: Scenario, interface: Interface) -> Poses:
    x, y, yaw = (*scenario.goal, math.nan)[:3]
    goal = (x, y, yaw) if math.isnan(yaw) else compose((x, y, yaw), (interface.base_offset, 0.0, 0.0))
    return Poses(interface.global_frame, 0.0, np.array([goal], float))
