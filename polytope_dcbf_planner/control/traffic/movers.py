"""The movers that the controller knows of, from each source, brought to one moment."""

from functools import reduce

import numpy as np

from polytope_dcbf_planner.control.traffic.boxes import STANDING
from polytope_dcbf_planner.geometry.motion import norm
from polytope_dcbf_planner.geometry.moving import STRAY, VX, VY, later, together
from polytope_dcbf_planner.geometry.shapes import Shapes, joined, selected
from polytope_dcbf_planner.jit.kernels import direct, kernel
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.robot import Robot

_LEAST_FORESIGHT = 8.0  # s; twice the look-ahead's horizon, for a mover that turns, or that must be given way to
_STOPS = 3.0  # and no less than so many of the longest stop

_together = direct(together)


class Movers:
    """Holds each source's movers as they were at its stamp."""

    def __init__(self) -> None:
        self._sources: dict[str, tuple[float, Shapes]] = {}
        self._standing: dict[str, Shapes] = {}  # by source
        self.standing: Shapes | None = None  # those that a reference path can be bent round

    def put(self, source: str, stamp: float, shapes: Shapes) -> bool:
        """Replace a source's movers. Return whether those that stand have changed."""
        if source not in self._sources and not len(shapes.radii):
            return False
        sources = {name: known for name, known in self._sources.items() if name != source}
        self._sources = sources | ({source: (stamp, shapes)} if len(shapes.radii) else {})
        before, now = self._standing.get(source), _standing_of(shapes)
        if np.array_equal(before.corners, now.corners) if before else not len(now.radii):
            return False
        self._standing = {name: some for name, some in (self._standing | {source: now}).items() if len(some.radii)}
        self.standing = reduce(joined, self._standing.values()) if self._standing else None
        return True

    def at(self, time: float, x: float, y: float, foresight: float, reach: float) -> Shapes | None:
        """Return all that those can cover at a time which could come within `reach` of a point in `foresight` s."""
        if not self._sources:
            return None
        shapes = [_in_reach(each, time - stamp, x, y, foresight, reach) for stamp, each in self._sources.values()]
        shapes = [each for each in shapes if len(each.radii)]
        return reduce(_together, shapes) if shapes else None


def foresight_of(robot: Robot, parameters: Parameters) -> tuple[float, float]:
    """Return for how many seconds ahead a mover can bear on a tick, and how far the car could get in that time."""
    fastest = max(robot.max_speed, robot.max_reverse_speed)
    late = parameters.command_delay + parameters.command_timeout + parameters.timing_error + parameters.control_period
    stop = late + parameters.braking_lag(-1.0) + fastest / min(robot.max_acceleration, parameters.coast_deceleration)
    seconds = max(_LEAST_FORESIGHT, _STOPS * stop)
    return seconds, fastest * seconds + robot.reach + parameters.safety_margin + parameters.personal_space


@direct
@kernel
def _standing_of(shapes: Shapes) -> Shapes:
    which, count = np.empty(len(shapes.radii), np.int64), 0
    for i in range(len(which)):
        which[count], first = i, shapes.starts[i]
        count += norm(shapes.corners[first, VX], shapes.corners[first, VY]) < STANDING
    return selected(shapes, which[:count])


@direct
@kernel
def _in_reach(shapes: Shapes, age: float, x: float, y: float, foresight: float, reach: float) -> Shapes:
    leaves, count = shapes.boxes[len(shapes.boxes) // 2 :], 0
    corners, starts = np.empty(shapes.corners.shape), np.zeros(len(shapes.starts), np.int64)
    radii = np.empty(len(shapes.radii))
    for i in range(len(shapes.radii)):
        first, size = shapes.starts[i], shapes.starts[i + 1] - shapes.starts[i]
        fastest = norm(shapes.corners[first, VX], shapes.corners[first, VY]) + shapes.corners[first, STRAY]
        away = norm(max(leaves[i, 0] - x, x - leaves[i, 2], 0.0), max(leaves[i, 1] - y, y - leaves[i, 3], 0.0))
        if away <= reach + fastest * (abs(age) + foresight):
            for v in range(size):
                for column in range(corners.shape[1]):
                    corners[starts[count] + v, column] = shapes.corners[first + v, column]
            starts[count + 1], radii[count] = starts[count] + size, shapes.radii[i]
            count += 1
    return later(Shapes(corners[: starts[count]], starts[: count + 1], radii[:count], shapes.boxes), age)
