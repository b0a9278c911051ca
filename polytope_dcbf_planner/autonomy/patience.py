"""Waiting for a way that only something sensed has closed."""

import math

from polytope_dcbf_planner.common.arrays import Pose
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.planning.navigator import Decision, Navigator
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.path import Goal
from polytope_dcbf_planner.world.world import World

RETRY_PERIOD = 2.0  # s


class Patience:
    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._wait: tuple[float, Pose] | None = None  # when and where it began

    def forget(self) -> None:
        self._wait = None

    def reconsider(
        self, refusal: Decision, now: float, parameters: Parameters, goals: tuple[Goal, ...], mapped: World, pose: Pose
    ) -> Decision:
        """Return the refusal if the map alone bears it out, or the time is up. Else the car is to go by the map.

        It then drives up to what is in the way, and on when that goes. Once it stands there, it needs no new path.
        """
        if self._wait and math.dist(pose[:2], self._wait[1][:2]) < 2 * self._robot.reach:
            if now - self._wait[0] >= parameters.patience:
                return refusal._replace(message=f"{refusal.message}, after waiting {parameters.patience:g} s")
            if now > self._wait[0] + RETRY_PERIOD / 2:
                return refusal._replace(status="blocked")
        elif parameters.patience:
            self._wait = now, pose
        else:
            return refusal
        navigator = Navigator(self._robot, parameters)
        navigator.via = goals[:-1]
        plan = navigator.begin(goals[-1], mapped, pose)
        spent = refusal.milliseconds + plan.milliseconds
        if plan.path is None:
            return refusal._replace(milliseconds=spent)
        return plan._replace(message=f"{plan.message}, to wait where the way is closed", milliseconds=spent)
