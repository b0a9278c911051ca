"""A robot: a chassis whose values and dynamics have been checked."""

from dataclasses import dataclass
from typing import Any

from polytope_dcbf_planner.common.settings import build
from polytope_dcbf_planner.vehicle.chassis import Chassis, Part

_PLANNED_LOCK = 1.2  # rad; for a model that does not steer, max_steering only sets the tightest planned arc


@dataclass(frozen=True)
class Robot(Chassis):
    """Make one with `Robot.create`, which checks the values and fills in the optional ones."""

    @classmethod
    def create(cls, **keys: Any) -> "Robot":
        if "parts" in keys:
            keys["parts"] = tuple(Part(tuple(map(tuple, footprint)), (z[0], z[1])) for footprint, z in keys["parts"])
        if keys.get("model", "bicycle") == "bicycle":
            return build(cls, keys)
        from polytope_dcbf_planner.vehicle.models.dynamics import dynamics_of  # CasADi is slow to load

        robot = build(cls, {"max_steering": _PLANNED_LOCK, **keys})
        dynamics_of(robot)  # so that a bad model is refused here
        return robot
