"""The controller's side of `safety/`: it offers each proposal to `certify`, and each certificate to the supervisor."""

from typing import Any

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.control.safety.certificate import Certificate, Escapes, Proposal, certify, gap_to_keep
from polytope_dcbf_planner.control.safety.motion_check import MotionCheck, Surroundings, Target
from polytope_dcbf_planner.control.safety.supervisor import Supervisor
from polytope_dcbf_planner.control.safety.swerve import swerve
from polytope_dcbf_planner.geometry import distance
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.jit.kernels import direct
from polytope_dcbf_planner.vehicle.base import Base
from polytope_dcbf_planner.vehicle.bicycle import Command, State

_clearance = direct(distance.clearance)


class SafetyFilter:
    """Keeps what `certify` needs from one tick to the next, since that itself keeps nothing."""

    def __init__(self, check: MotionCheck[Any]) -> None:
        self.check, self.supervisor = check, Supervisor(check)
        self.surroundings = Surroundings((), 0.0)
        self._shortfall = 0.0  # m/s that the motor's dead band has lately withheld
        self._base: Base | None = None  # as the last command finds it

    def retune(self, check: MotionCheck[Any]) -> None:
        """The certificate that the supervisor holds keeps the check that it passed."""
        self.check = check

    def look(self, state: State, standing: tuple[Shapes, ...], movers: Shapes | None) -> tuple[float, float]:
        """Renew the surroundings. Return the body's clearance from what stands, and from everything."""
        body, clearance = self.check.robot.body, max(self.check.robot.reach, 2 * self.check.margin)
        for obstacles in standing:
            clearance = _clearance(body, state[:3], obstacles, clearance)
        self.surroundings = Surroundings(standing, gap_to_keep(self.check, clearance, self.surroundings.keep), movers)
        return clearance, _clearance(body, state[:3], movers, clearance) if movers else clearance

    def certify(self, target: Target, escapes: Escapes, start: Any) -> Certificate | None:
        certificate = certify(self.check, Proposal(target, escapes, self._shortfall), start, self.surroundings)
        if certificate is None and not self.supervisor.has_escape:
            return swerve(self.check, escapes, start, self.surroundings)
        return certificate

    def command(self, certificate: Certificate | None, base: Base | None, standing: tuple[Shapes, ...]) -> Command:
        """Return the supervisor's command for this period. With no certificate, the last one runs on."""
        self._shortfall = certificate.shortfall if certificate else 0.0
        self._base = base
        return self.supervisor.command(certificate, base, standing)

    @property
    def has_stopped(self) -> bool:
        """Whether the last command asked for rest."""
        last = self.supervisor.last_command
        return last is None or self.check.is_rest(last)

    def stop_poses(self, state: State, command: Command) -> Floats:
        if self._base is None:
            return np.array([state[:3]])
        return self.check.stop_poses(self.check.start_of(self._base), command)
