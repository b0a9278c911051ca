"""When a robot may take a new footprint, as it does when it picks up a load."""

from collections.abc import Mapping

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.geometry.distance import clearance
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.vehicle.robot import Robot

_KEY = "robot.footprint"


def check_new_footprint(
    old: Robot, new: Robot, state: State | None, moving: bool, obstacles: Mapping[str, Shapes]
) -> None:
    """Raise InputError unless the car is at rest, and the new body is clear of each source that the old one is."""
    if state is None:
        return
    if moving or abs(state.speed) > old.rest_speed:
        raise InputError("can change only while the car is at rest; stop or pause it first", key=_KEY)
    for source, shapes in obstacles.items():
        before, after = (clearance(robot.body, state[:3], shapes, robot.reach) for robot in (old, new))
        if after <= 0 < before:
            raise InputError(f"would overlap something in the {source}; move the car to where there is room", key=_KEY)
