"""Whether a drive touched a mover, and whose doing that was. Like the judge, it uses Shapely alone."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from polytope_dcbf_planner.bench.judge import bodies_at
from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.sim.run import Run
from polytope_dcbf_planner.world.movers import Track

_SAMPLING = 0.01  # s
_GRACE = 1.5  # s for which a mover that has appeared from nowhere is not judged
_AT_REST = 0.02  # share of max_speed
_CLOSE = 0.3  # m


class Encounter(NamedTuple):
    """The first contact with one mover."""

    time: float
    moving: bool  # the car was
    strayed: float  # m/s; the most that the mover's velocity changed while the car could have stopped


def encounters(run: Run) -> list[Encounter]:
    robot, found = run.scenario.robot, []
    stopping = robot.max_speed / robot.max_acceleration + 2 * run.scenario.parameters.control_period
    for track, times, speeds in _moments_within(run, 0.0):
        moving = speeds[0] > _AT_REST * robot.max_speed
        found.append(Encounter(float(times[0]), bool(moving), _strayed(track, times[0], stopping)))
    return sorted(found)


def close_speed(run: Run) -> float:
    """Return the most that the car's speed was while it was close to a mover."""
    return max((float(speeds.max()) for _, _, speeds in _moments_within(run, _CLOSE)), default=0.0)


def _moments_within(run: Run, distance: float) -> Iterator[tuple[Track, Floats, Floats]]:
    """Yield each mover that came within a distance of the body, with those times and the car's speeds."""
    scenario, rows = run.scenario, np.array(run.rows, float)
    robot, times = scenario.robot, np.arange(0, rows[-1, 0] + _SAMPLING, _SAMPLING)
    *pose, speeds = (np.interp(times, rows[:, 0], rows[:, i]) for i in (1, 2, 3, 4))
    poses = np.column_stack(pose)
    for track in scenario.movers:
        places = _poses_of(track, times) - (*scenario.origin, 0.0)
        size = track.radius + (0.0 if track.polygon is None else np.hypot(*track.polygon.T).max())
        near = np.flatnonzero(np.hypot(*(places - poses)[:, :2].T) < size + robot.reach + distance)
        shapes = shapely.points(places[near, :2]) if track.polygon is None else bodies_at(track.polygon, places[near])
        gaps = shapely.distance(bodies_at(np.array(robot.footprint), poses[near]), shapes) - track.radius
        if len(close := near[gaps <= distance]):
            yield track, times[close], np.abs(speeds[close])


def _poses_of(track: Track, times: Floats) -> Floats:
    """NaN where the mover is not judged."""
    first, last = track.rows[[0, -1], 0]
    ages = np.where(track.repeat & (times > first), (times - first) % (last - first), times - first)
    poses = np.column_stack([np.interp(ages + first, track.rows[:, 0], column) for column in track.rows.T[1:]])
    return np.where(((ages >= _GRACE) & (ages <= last - first))[:, None], poses, math.nan)


def _strayed(track: Track, time: float, span: float) -> float:
    velocities = np.array([mover[2:4] for t in np.arange(time - span, time, _SAMPLING) if (mover := track.at(t))])
    return float(np.linalg.norm(velocities[:, None] - velocities, axis=2).max())
