"""What certifying a command needs to know of a vehicle. The bicycle and other dynamics each answer in their own way."""

import enum
from abc import ABC, abstractmethod
from typing import Generic, NamedTuple, TypeVar

from polytope_dcbf_planner.common.arrays import Floats, Pose
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.base import Base
from polytope_dcbf_planner.vehicle.bicycle import Command
from polytope_dcbf_planner.vehicle.robot import Robot

LEAST_GAP = 1e-6  # wheelbases; kept even with no margin
TIME_ROUNDING = 1e-9  # s; what is left of a timeout after its last whole period, by rounding alone

CheckState = TypeVar("CheckState")  # the vehicle's whole state, as a command finds it
Target = tuple[float, ...]  # what a command should bring about, in a check's own terms


class Surroundings(NamedTuple):
    """All that is known, none of it culled, as it will be when the next command takes effect."""

    standing: tuple[Shapes, ...]
    keep: float  # m from what stands: the margin, or less for a body that is already inside it
    movers: Shapes | None = None


class Finding(enum.Enum):
    """What the check finds of a command, followed by the stop."""

    SAFE = enum.auto()
    MEETS_MOVER = enum.auto()  # it is clear of all that stands
    UNSAFE = enum.auto()


class MotionCheck(ABC, Generic[CheckState]):
    """A model of the base, and the exact geometric check of its motion. It never changes once it is made."""

    braking_shares: tuple[float, ...]  # how far from a target towards the stop each try goes, in order

    def __init__(self, robot: Robot, parameters: Parameters, twist: bool, braking: float = 1.0) -> None:
        """With `twist`, commands travel as Twists. `braking` is the share of its braking that the car has shown."""
        self.robot, self.twist, self.period = robot, twist, parameters.control_period
        self.margin = max(parameters.safety_margin, LEAST_GAP * robot.wheelbase)

    @abstractmethod
    def start_of(self, base: Base) -> CheckState: ...

    @abstractmethod
    def target_of_inputs(self, start: CheckState, inputs: Floats) -> Target:
        """Translate a solver's first inputs."""

    @abstractmethod
    def target_of_arc(self, start: CheckState, speed: float, steering: float) -> Target:
        """Translate a speed and a bicycle's steering angle."""

    @abstractmethod
    def nearest(
        self, start: CheckState, target: Target, braking: float = 0.0, shortfall: float | None = None
    ) -> tuple[Command, float]:
        """Return the command within the limits that is nearest to a target, moved a share of the way to the stop.

        `shortfall` is the speed that the motor's dead band has lately withheld; its new value is returned too.
        """

    @abstractmethod
    def examine(self, start: CheckState, command: Command, surroundings: Surroundings) -> Finding:
        """Check a command and the stop after it, in continuous time."""

    @abstractmethod
    def passes(self, start: CheckState, command: Command, movers: Shapes) -> bool:
        """Whether the command's own period is clear of the movers, whatever follows it."""

    @abstractmethod
    def after(self, start: CheckState, command: Command) -> CheckState:
        """Return the state one period later."""

    @abstractmethod
    def pose_of(self, start: CheckState) -> Pose: ...

    @abstractmethod
    def stop(self, start: CheckState, last: Command | None) -> Command:
        """Return the next command of the stop. It follows from the state, so that it never speeds up a slowed car."""

    @abstractmethod
    def stop_poses(self, start: CheckState, command: Command) -> Floats:
        """Return poses (n, 3) along a command and the stop after it, for display."""

    @abstractmethod
    def stopping_distance(self, speed: float) -> float: ...

    def is_rest(self, command: Command) -> bool:
        return not (command.speed or self.robot.yaw_rate(command.speed, command.steering))
