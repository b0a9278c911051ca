"""One tick as outlines and segments, for pictures, bags and RViz alike."""

import math
from collections.abc import Sequence

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats, Pose
from polytope_dcbf_planner.geometry.shapes import Shapes, placed
from polytope_dcbf_planner.sim.replay_frame import ReplayFrame
from polytope_dcbf_planner.world.maps import Prism

CIRCLE = np.exp(2j * np.pi * np.arange(32) / 32).view(float).reshape(-1, 2)
FORECAST = 1.5  # s for which a mover's prediction is drawn
_BARB = 0.25 * np.exp(0.85j * np.pi)  # a side of an arrow's head, as a turn and a share of its shaft


def rings_in_solve(frame: ReplayFrame) -> list[Floats]:
    """Return the outlines of the obstacles in a tick's solve."""
    return [_ring(shape) for shape in _shapes(frame.obstacles)]


def forecast_segments(frame: ReplayFrame) -> Floats:
    """Return a line from each mover to where it is expected, and its outline there."""
    lines, rings = [np.empty((0, 2, 2))], []
    for shape in _shapes(frame.movers):
        centre, run = shape[:, 1:3].mean(axis=0), FORECAST * shape[0, 4:6]
        lines.append(np.array([[centre, centre + run]]))
        rings.append(_ring(shape) + run)
    return np.concatenate([*lines, segments_of(rings)])


def mover_rings(frame: ReplayFrame) -> list[Floats]:
    return [_ring(shape) for shape in _shapes(frame.movers)]


def velocity_arrows(frame: ReplayFrame) -> Floats:
    """Return the segments of an arrow from each mover to where it will be in a second."""
    arrows = []
    for shape in _shapes(frame.movers):
        centre, velocity = complex(*shape[:, 1:3].mean(axis=0)), complex(*shape[0, 4:6])
        tip = centre + velocity
        arrows += [(centre, tip), (tip, tip + velocity * _BARB), (tip, tip + velocity * _BARB.conjugate())]
    return np.array(arrows, complex).view(float).reshape(-1, 2, 2)


def goal_segments(footprint: Floats, goal: Pose) -> Floats:
    """Return the body's outline at a goal, or a ring of its width if any heading will do."""
    if math.isnan(goal[2]):
        return segments_of([np.ptp(footprint[:, 1]) / 2 * CIRCLE + goal[:2]])
    return segments_of([placed(footprint, goal)])


def convex_rings(shapes: Shapes) -> list[Floats]:
    pieces = np.split(shapes.corners[:, :2], shapes.starts[1:-1]) if len(shapes.radii) else []
    return [
        ring if len(ring) > 1 else ring + radius * CIRCLE for ring, radius in zip(pieces, shapes.radii, strict=True)
    ]


def segments_of(rings: Sequence[Floats]) -> Floats:
    """Return every edge of closed outlines, (n, 2, 2)."""
    return np.concatenate([np.empty((0, 2, 2)), *(np.stack([ring, np.roll(ring, -1, axis=0)], 1) for ring in rings)])


def wireframe(prisms: Sequence[Prism], pose: Pose) -> Floats:
    """Return the edges (n, 2, 3) of prisms, placed at a pose."""
    edges = [np.empty((0, 2, 3))]
    for ring, z in prisms:
        low, high = (np.column_stack([placed(np.asarray(ring), pose), np.full(len(ring), level)]) for level in z)
        edges += [np.stack(ends, 1) for ends in ((low, np.roll(low, 1, 0)), (high, np.roll(high, 1, 0)), (low, high))]
    return np.concatenate(edges)


def marker_segments(
    frame: ReplayFrame, footprint: Floats, pose: Pose, parts: Sequence[Prism] = ()
) -> dict[str, Floats]:
    """Return, by layer, the segments that show a tick as ROS markers. Those of a body with parts have heights."""
    braking = np.stack([frame.stop[:-1, :2], frame.stop[1:, :2]], 1)
    at_rest = segments_of([placed(footprint, (x, y, yaw)) for x, y, yaw in frame.stop[-1:]])
    return {
        "obstacles": segments_of(rings_in_solve(frame)),
        "lines": frame.lines,
        "stop": np.concatenate([braking, at_rest]),
        "body": wireframe(parts, pose) if parts else segments_of([placed(footprint, pose)]),
        "forecast": forecast_segments(frame),
    }


def _shapes(rows: Floats) -> list[Floats]:
    return np.split(rows, np.flatnonzero(np.diff(rows[:, 0])) + 1) if len(rows) else []


def _ring(shape: Floats) -> Floats:
    return shape[:, 1:3] if len(shape) > 1 else shape[0, 1:3] + shape[0, 3] * CIRCLE
