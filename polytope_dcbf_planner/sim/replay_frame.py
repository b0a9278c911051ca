"""What one tick saw and decided, as plain arrays for a replay or a display."""

from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.control.nmpc.culling import separating_lines
from polytope_dcbf_planner.control.tick import Tick
from polytope_dcbf_planner.geometry.moving import VX, VY
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.vehicle.bicycle import State

FRAME_ARRAYS = (
    "stop",
    "reference",
    "predicted",
    "obstacles",
    "lines",
    "command",
    "odometry",
    "movers",
)  # the fields whose length varies


class ReplayFrame(NamedTuple):
    """One tick. Each array is empty if the tick did not get so far."""

    time: float
    status: str
    cause: str
    clearance: float  # m; capped at the culling radius
    stop: Floats = np.empty((0, 3))  # poses of the certified stop
    reference: Floats = np.empty((0, 3))  # poses
    predicted: Floats = np.empty((0, 3))  # poses of the optimized trajectory
    obstacles: Floats = np.empty((0, 4))  # those in the solve, a row for each vertex: obstacle's number, x, y, radius
    lines: Floats = np.empty((0, 2, 2))  # the ends of the separating lines
    command: Floats = np.empty(0)  # speed and steering
    odometry: Floats = np.empty(0)  # the state as it was last reported, before any filter
    movers: Floats = np.empty((0, 6))  # as the planner knew them: rows as for obstacles, and then the velocity

    @classmethod
    def of(
        cls, time: float, tick: Tick, stop_poses: Floats, reported: State, movers: Shapes | None = None
    ) -> "ReplayFrame":
        frame = cls(time, tick.status.value, tick.cause, tick.clearance, np.array(stop_poses))
        frame = frame._replace(command=np.array(tick.command[:2]), odometry=np.array(reported))
        if movers:
            owner = np.repeat(np.arange(len(movers.radii)), np.diff(movers.starts))
            frame = frame._replace(
                movers=np.column_stack([owner, movers.corners[:, :2], movers.radii[owner], movers.corners[:, [VX, VY]]])
            )
        if tick.solution is not None:
            frame = frame._replace(predicted=tick.solution.states[:, :3].copy())
        if tick.problem is None:
            return frame
        shapes, pairs = tick.problem.barriers.obstacles, tick.problem.barriers.pairs
        vertices = [(i, v) for i in sorted(set(pairs[:, 1].tolist())) for v in range(*shapes.starts[i : i + 2])]
        owner, vertex = np.array(vertices, np.int64).reshape(-1, 2).T
        return frame._replace(
            reference=tick.problem.reference.states[:, :3].copy(),
            obstacles=np.column_stack([owner, shapes.corners[vertex, :2], shapes.radii[owner]]),
            lines=separating_lines(tick.problem),
        )
