"""The one source of commands that move the car. Whatever keeps a new certificate from coming, the last one runs on.

Others may send only a zero: before there is odometry, and when the planner's process has died.

| In a period                                                  | It sends              | Its state is then |
|--------------------------------------------------------------|-----------------------|-------------------|
| A new certificate has come                                   | Its first command     | DRIVING           |
| None has; the last has an escape left, and the car is moving | The escape's next     | ESCAPING          |
| Otherwise, while the car moves                               | The stop's next       | STOPPING          |
| Otherwise                                                    | Zero                  | STOPPED           |

An escape is also given up if it would now hit something that stands, which was not known when it was certified.
"""

import enum
from typing import Any

from polytope_dcbf_planner.control.safety.certificate import Certificate
from polytope_dcbf_planner.control.safety.motion_check import LEAST_GAP, Finding, MotionCheck, Surroundings
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.vehicle.base import Base
from polytope_dcbf_planner.vehicle.bicycle import Command


class Mode(enum.Enum):
    """The supervisor's states; the table above gives the transitions."""

    DRIVING = enum.auto()
    ESCAPING = enum.auto()
    STOPPING = enum.auto()
    STOPPED = enum.auto()


class Supervisor:
    """Holds the newest certificate, and gives out its commands one period at a time."""

    def __init__(self, check: MotionCheck[Any]) -> None:
        self.mode = Mode.STOPPED
        self.last_command: Command | None = None
        self._left: tuple[Command, ...] = ()  # what has not been sent of the newest certificate
        self._check = check  # the check that those commands passed

    @property
    def has_escape(self) -> bool:
        return bool(self._left)

    def command(self, certificate: Certificate | None, base: Base | None, standing: tuple[Shapes, ...]) -> Command:
        """Return this period's command, which must be sent. `base` is as that will find it, if anything is known."""
        commands, check = (certificate.commands, certificate.check) if certificate else (self._left, self._check)
        if certificate:
            self.mode = Mode.DRIVING
        elif base and commands and _may_escape(check, base, commands[0], standing):
            self.mode = Mode.ESCAPING
        else:
            commands = (check.stop(check.start_of(base), self.last_command) if base else Command(0.0, 0.0, 0.0),)
            self.mode = Mode.STOPPED if check.is_rest(commands[0]) else Mode.STOPPING
        self.last_command, self._left, self._check = commands[0], commands[1:], check
        return commands[0]


def _may_escape(check: MotionCheck[Any], base: Base, command: Command, standing: tuple[Shapes, ...]) -> bool:
    """A car that is at rest has kept its promise to the movers, and stays so."""
    robot = check.robot
    swing = abs(robot.yaw_rate(base.state.speed, base.steering)) * robot.reach
    if max(abs(base.state.speed), swing) <= robot.rest_speed:
        return False
    surroundings = Surroundings(standing, LEAST_GAP * robot.wheelbase)
    return check.examine(check.start_of(base), command, surroundings) is Finding.SAFE
