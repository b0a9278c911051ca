"""For when a mover has broken its bound: what happens if every mover now keeps its velocity exactly."""

import math

from polytope_dcbf_planner.arrays import Floats
from polytope_dcbf_planner.compiled import leaf_kernel
from polytope_dcbf_planner.control.safety.check import Response, after_period
from polytope_dcbf_planner.geometry.distance import frame_of, separation
from polytope_dcbf_planner.geometry.motion import along_arc
from polytope_dcbf_planner.geometry.moving import frame_for
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.vehicle.bicycle import State

_SAMPLING = 0.04  # s


@leaf_kernel
def stop_meets(base: Response, movers: Shapes, state: State, wheels: float) -> bool:
    """Whether the hardest braking meets a mover before the car is at rest. A certified stop rules that out."""
    braking, curvature = math.copysign(base.braking, state.speed), math.tan(wheels) / base.wheelbase
    for sample in range(1, int(state.speed / braking / _SAMPLING) + 1):
        time = sample * _SAMPLING
        run = (state.speed - braking * time / 2) * time
        x, y, yaw = along_arc((state.x, state.y, state.yaw), run, run * curvature)
        if _touches(base.body, State(x, y, yaw, 0.0), movers, time):
            return True
    return False


@leaf_kernel
def way_misses(base: Response, movers: Shapes, state: State, wheels: float, way: Floats) -> bool:
    """Whether a speed and a steering angle for each coming period keep the body off the movers."""
    for row in range(len(way)):
        state, wheels = after_period(base, state, wheels, way[row, 0], way[row, 1])
        if _touches(base.body, state, movers, (row + 1) * base.period):
            return False
    return True


@leaf_kernel
def _touches(body: Shapes, state: State, movers: Shapes, time: float) -> bool:
    frame = frame_of((state.x, state.y, state.yaw))
    for i in range(len(movers.radii)):
        for part in range(len(body.radii)):
            if separation(body, part, frame_for(movers, i, frame, time), movers, i, 1e-9)[0] <= 0:
                return True
    return False
