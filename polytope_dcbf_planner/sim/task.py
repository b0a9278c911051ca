"""What the simulated user sends the planners: a scenario's goal or its path, as poses of the base frame."""

import math

import numpy as np

from polytope_dcbf_planner.autonomy.inputs import Poses
from polytope_dcbf_planner.autonomy.reports import LocalReport
from polytope_dcbf_planner.common.arrays import YAW
from polytope_dcbf_planner.files.scenario import Scenario
from polytope_dcbf_planner.geometry.motion import compose
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.vehicle.base import INSTANT


def goal_of(scenario: Scenario, interface: Interface) -> Poses:
    x, y, yaw = (*scenario.goal, math.nan)[:3]
    goal = (x, y, yaw) if math.isnan(yaw) else compose((x, y, yaw), (interface.base_offset, 0.0, 0.0))
    return Poses(interface.global_frame, 0.0, np.array([goal], float))


class PathSender:
    """Stands where Nav2 would: sends the scenario's path, again and again if asked, and says when the drive is over."""

    def __init__(self, scenario: Scenario, interface: Interface) -> None:
        assert scenario.path is not None
        poses = scenario.path.poses.copy()
        poses[:, :2] += interface.base_offset * np.nan_to_num([np.cos(poses[:, YAW]), np.sin(poses[:, YAW])]).T
        self._plan = Poses(interface.global_frame, 0.0, poses, scenario.path.speeds)
        self._scenario, self._due, self._blocked_since = scenario, 0.0, math.inf
        self.ending: tuple[str, str] | None = None  # the run's status and message

    def due(self, time: float) -> Poses | None:
        if self.ending or time < self._due - INSTANT:
            return None
        self._due = time + self._scenario.path_period
        return self._plan

    def hear(self, time: float, report: LocalReport) -> None:
        """Take the report of a tick."""
        self._blocked_since = min(self._blocked_since, time) if report.state == "blocked" else math.inf
        patience = self._scenario.parameters.patience
        if report.state == "arrived":
            miss = math.dist((report.x, report.y), self._scenario.goal[:2])
            self.ending = "arrived", f"at rest {miss:.3f} m from the goal"
        elif report.state == "stalled":
            self.ending = "stuck", report.cause
        elif time - self._blocked_since >= patience:
            self.ending = "no_path", f"{report.cause}, and has for {patience:g} s"
