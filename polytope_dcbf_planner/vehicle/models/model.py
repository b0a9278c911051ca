"""General dynamics: what a user supplies to drive something other than the bicycle."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Sequence

import casadi

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.vehicle.chassis import Chassis

Limits = Sequence[tuple[float, float]]  # lower and upper, for each quantity

_SHIPPED = {"differential_drive": "polytope_dcbf_planner.vehicle.models.differential_drive:DifferentialDrive"}
_MOVED = {"polytope_dcbf_planner.vehicle.differential_drive:DifferentialDrive": "differential_drive"}  # in stored files


class Model(ABC):
    """A robot's dynamics, limits and braking law. Name a subclass in `robot.model`, as `module:Class`.

    The state is x, y, yaw and forward speed, then the model's own states, which start at zero and are never measured.
    """

    substeps = 8  # integration steps in a control period; each must be well under the model's fastest time constant

    def __init__(self, robot: Chassis) -> None:
        self.robot = robot

    @abstractmethod
    def derivative(self, state: casadi.SX, inputs: casadi.SX) -> Sequence[casadi.SX]:
        """Return the state's rate of change. It must be smooth: no `fabs`, `fmin`, `fmax` or `if_else`."""

    @abstractmethod
    def input_limits(self) -> Limits:
        """Return finite limits for each input."""

    def state_limits(self) -> Limits:
        """Return limits, which may be infinite, for each of the model's own states."""
        return []

    @abstractmethod
    def brake(self, state: Floats, period: float) -> Sequence[float]:
        """Return inputs to hold for one period. Repeated, they must bring the body to rest and keep it there.

        They are clipped to their limits.
        """


def model_of(robot: Chassis) -> Model:
    """Return the model that `robot.model` names. Nothing but a subclass of `Model` is ever called."""
    named = _MOVED.get(robot.model, robot.model)
    module, _, name = _SHIPPED.get(named, named).partition(":")
    if not all(word.isidentifier() for word in (*module.split("."), name)):
        choices = ", ".join(["bicycle", *_SHIPPED])
        raise InputError(f"{robot.model!r} is not a model; use {choices} or module:Class", key="model")
    try:
        found = getattr(importlib.import_module(module), name, None)
    except ImportError as error:
        raise InputError(f"cannot import {module} ({error}); install it, or set PYTHONPATH", key="model") from None
    if not (isinstance(found, type) and issubclass(found, Model)):
        raise InputError(f"{module} has no subclass of Model named {name}; check the name", key="model")
    if found.__abstractmethods__:
        raise InputError(f"{name} lacks {', '.join(sorted(found.__abstractmethods__))}; define them", key="model")
    return found(robot)
