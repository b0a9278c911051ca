"""How fast to drive each part of a leg, from curvature, steering rate, clearance and braking distance."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polytope_dcbf_planner.arrays import Floats, Ints
from polytope_dcbf_planner.control.following.stations import (
    BEND,
    COLUMNS,
    DISTANCE,
    LIMIT,
    ROOM,
    STEERING,
    YAW,
    X,
    Y,
    brake_ahead,
    survey,
)
from polytope_dcbf_planner.control.following.way import ALONG, CURVATURE, LENGTH, legs_of, wrapped
from polytope_dcbf_planner.control.following.way import DISTANCE as DRIVEN
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.robot import Robot

EFFORT = 0.8  # the share of its acceleration and steering rate that a plan uses; feedback has the rest
DODGING_EFFORT = 0.95  # the same of its acceleration and grip, among movers
_GRIP = 0.95  # the same for its lateral acceleration
_LEAST_SPEED = 0.05  # of reference_speed; a path's own zero at its start would hold the car there
_CRAWL = 0.5  # of the dead band; any slower is all stops and starts
_SPACING = 0.25  # wheelbases between stations, at most
_MOST_STATIONS = 100_000  # so that one absurd pose in a path cannot take all the memory
_LEAST_ROOM, MOST_ROOM = 0.001, 0.08  # wheelbases
_SLOWEST = 0.04  # wheelbases; a ramp any shorter is made at rest
_CORNER_CUT = 0.3  # wheelbases by which a car is expected to round a route's corner


class Arcs(NamedTuple):
    """One leg, driven in one direction. A route's arcs are straight, and meet at corners."""

    starts: Floats  # (n, 3) the body's pose where each arc begins
    lengths: Floats  # (n,) positive
    curvatures: Floats  # (n,) as steered: positive to the left, in either direction
    direction: float  # 1 forwards, -1 in reverse
    exact: bool  # they join smoothly, and are to be followed closely
    distances: Floats  # (n,) what the car will have driven by each start
    speeds: Floats  # (n,) the most that the path allows

    def between(self, first: int, end: int) -> "Arcs":
        part = slice(first, end)
        return self._replace(**{name: value[part] for name, value in self._asdict().items() if np.ndim(value)})


class Leg(NamedTuple):
    table: Floats  # see `stations`
    direction: float
    exact: bool
    start: float  # what the car will have driven by its beginning
    length: float


class Surroundings(NamedTuple):
    obstacles: Shapes
    span: tuple[float, float]  # the distances between which they count; the rest is behind, or will be paced again


class _Ramps(NamedTuple):
    """For each change of steering: the arc that it ends, half the length that it is spread over, and the speed."""

    arcs: Ints
    halves: Floats
    speeds: Floats
    at_rest: NDArray[np.bool_]  # too cramped to be made on the move


def pace_way(
    way: Floats, speeds: Floats | None, robot: Robot, parameters: Parameters, scene: Surroundings | None
) -> list[Leg]:
    """Return a way's legs. `speeds` are its guide's. With no surroundings, it is a route of lines."""
    legs = []
    for leg in legs_of(way):
        limits = np.full(len(leg), np.inf) if speeds is None else np.sqrt(np.interp(leg[:, ALONG], *speeds))
        limits = np.maximum((limits[:-1] + limits[1:]) / 2, _LEAST_SPEED * parameters.reference_speed)
        lengths, curvatures, distances = leg[:-1, [LENGTH, CURVATURE, DRIVEN]].T
        arcs = Arcs(
            leg[:-1, :3],
            np.abs(lengths),
            curvatures,
            np.sign(lengths).item(0),
            scene is not None,
            distances,
            limits,
        )
        legs += _pace(arcs, robot, parameters, scene)
    return legs


def _pace(arcs: Arcs, robot: Robot, parameters: Parameters, scene: Surroundings | None) -> list[Leg]:
    """Return the arcs as one leg, or as several where the car must stop to steer."""
    top_speed = robot.max_speed if arcs.direction > 0 else robot.max_reverse_speed
    cruise = min(parameters.reference_speed, top_speed)
    joints = np.concatenate([[0.0], np.cumsum(arcs.lengths)])
    even = np.linspace(0, joints[-1], int(min(joints[-1] / (_SPACING * robot.wheelbase), _MOST_STATIONS)) + 2)
    table = _tabulate(arcs, joints, even, robot)
    arc = (np.searchsorted(joints, table[:, DISTANCE] + 1e-9) - 1).clip(0, len(arcs.speeds) - 1)
    table[:, LIMIT], table[:, ROOM] = np.minimum(arcs.speeds[arc], cruise), MOST_ROOM * robot.wheelbase
    if scene is not None:
        _pace_by_surroundings(table, arcs, cruise, robot, parameters, scene)
        ramps = _steering_ramps(table, arcs, joints, robot, parameters)
        if ramps.at_rest.any():
            stops = [0, *(ramps.arcs[ramps.at_rest] + 1), len(arcs.lengths)]
            return [leg for a, b in pairwise(stops) for leg in _pace(arcs.between(a, b), robot, parameters, scene)]
        table = _with_ramps(table, arcs, joints, ramps, robot)
    else:
        _pace_corners(table, arcs, joints, robot)
    table[:, LIMIT] = np.maximum(table[:, LIMIT], min(parameters.speed_dead_band, cruise) * _CRAWL)
    brake_ahead(table, EFFORT * robot.max_acceleration)
    return [Leg(table, arcs.direction, arcs.exact, arcs.distances.item(0), float(joints[-1]))]


def _tabulate(arcs: Arcs, joints: Floats, extra: Floats, robot: Robot) -> Floats:
    """Return the geometry at the arcs' joints and at the extra distances."""
    grain = 1e-7 * robot.wheelbase
    distances = np.sort(np.concatenate([joints, extra]))
    distances = distances[np.append(np.diff(distances) > grain, True)]
    arc = np.minimum(np.searchsorted(joints, distances + grain) - 1, len(arcs.lengths) - 1)
    run = arcs.direction * (distances - joints[arc])
    turn = run * arcs.curvatures[arc]
    chord, heading = run * np.sinc(turn / (2 * np.pi)), arcs.starts[arc, 2] + turn / 2
    table = np.zeros((len(distances), COLUMNS))
    table[:, DISTANCE], table[:, BEND] = distances, arcs.direction * arcs.curvatures[arc]
    table[:, X] = arcs.starts[arc, 0] + chord * np.cos(heading)
    table[:, Y] = arcs.starts[arc, 1] + chord * np.sin(heading)
    table[:, YAW] = np.unwrap(heading + turn / 2)
    return table


def _pace_by_surroundings(
    table: Floats, arcs: Arcs, cruise: float, robot: Robot, parameters: Parameters, scene: Surroundings
) -> None:
    braking, margin = min(robot.max_acceleration, parameters.coast_deceleration), parameters.safety_margin
    reaction = parameters.control_period + max(parameters.command_timeout, parameters.control_period)
    reaction += parameters.timing_error + parameters.braking_lag(arcs.direction) / 2
    found = np.empty((len(table), 2))
    by_curvature = np.sqrt(_GRIP * robot.max_lateral_acceleration / np.maximum(np.abs(table[:, BEND]), 1e-12))
    top = np.minimum(table[:, LIMIT], by_curvature)
    found[:, 0], found[:, 1] = margin + robot.wheelbase / 2, top * reaction + top**2 / (2 * braking)
    found[:, 0] = np.maximum(found[:, 0], margin + cruise * (parameters.time_step + parameters.steering_lag) / 2)
    stop = found[:, 1]
    found[:, 0] += (
        1.5 * stop * (parameters.heading_error + parameters.steering_error * (stop / 2 + robot.reach) / robot.wheelbase)
    )
    near = slice(*np.searchsorted(table[:, DISTANCE] + arcs.distances[0], scene.span))
    survey(table[near], arcs.direction, robot.body, scene.obstacles, margin, found[near])
    spare = np.maximum(_least_nearby(found[:, 0]) - margin, 0.0)
    table[:, ROOM] = np.clip(spare / 2, _LEAST_ROOM * robot.wheelbase, MOST_ROOM * robot.wheelbase)

    crawl = min(0.6 * cruise, 0.4 * np.sqrt(robot.max_acceleration * robot.wheelbase))  # allowed with no room at all
    by_clearance = crawl + 2 * spare / (parameters.time_step + parameters.steering_lag)
    # The safety check wants room to stop with the wheels held, wherever the path itself bends next.
    by_stop = np.sqrt((braking * reaction) ** 2 + 2 * braking * found[:, 1]) - braking * reaction
    by_stop[found[:, 1] >= table[-1, DISTANCE] - table[:, DISTANCE]] = cruise
    table[:, LIMIT] = np.minimum.reduce([top, by_clearance, by_stop.clip(cruise / 20)])
    if parameters.heading_error or parameters.steering_error:
        stop = _stop_within(0.7 * spare, table[:, BEND], robot, parameters)
        by_errors = np.sqrt((braking * reaction) ** 2 + 2 * braking * stop) - braking * reaction
        table[:, LIMIT] = np.minimum(table[:, LIMIT], by_errors.clip(cruise / 20))


def _stop_within(spare: Floats, bends: Floats, robot: Robot, parameters: Parameters) -> Floats:
    """Return the length of the stop along which the gap to keep grows by `spare`."""
    per_metre = parameters.steering_error * (1 + (bends * robot.wheelbase) ** 2) / robot.wheelbase
    linear = parameters.heading_error + per_metre * robot.reach
    return 2 * spare / (linear + np.sqrt(linear**2 + 2 * per_metre * spare))


def _steering_ramps(coarse: Floats, arcs: Arcs, joints: Floats, robot: Robot, parameters: Parameters) -> _Ramps:
    """Spread each change of steering over a ramp, and slow down until the ramp fits the room.

    A ramp of length l, centred on a change dk of curvature, shifts the axle by dk l^2 / 24, and turns the body by up
    to dk l / 8.
    """
    steering = np.arctan(arcs.curvatures * robot.wheelbase)
    changes = np.flatnonzero(np.abs(np.diff(steering)) > 1e-3)
    at, bend = joints[changes + 1], np.abs(np.diff(arcs.curvatures))[changes]
    turning = np.abs(np.diff(steering))[changes] / (EFFORT * robot.max_steering_rate)
    duration = turning + parameters.control_period + parameters.steering_lag / 2

    pieces = np.diff(np.concatenate([[0.0], at, joints[-1:]]))
    pieces[[0, -1]] *= 1.99  # no neighbouring ramp needs the other half
    fits = np.minimum(pieces[:-1], pieces[1:])
    room, reach = np.interp(at, coarse[:, DISTANCE], _least_nearby(coarse[:, ROOM])), robot.reach
    left = joints[-1] - at  # an error made just before a stop cannot be mended
    room = np.minimum(room, parameters.position_tolerance / 4 + left / 30)
    allowed = np.sqrt(2.25 * reach**2 + 24 * room / bend) - 1.5 * reach
    speed = np.minimum(np.interp(at, coarse[:, DISTANCE], coarse[:, LIMIT]), allowed / duration)
    speed = np.minimum(speed, fits / np.maximum(turning, 1e-12))
    half = np.minimum(speed * duration, fits) / 2
    slow = speed < np.minimum(_SLOWEST * robot.wheelbase / duration, parameters.reference_speed / 10)
    return _Ramps(changes, half, speed, slow & (turning > parameters.control_period / 4))


def _with_ramps(coarse: Floats, arcs: Arcs, joints: Floats, ramps: _Ramps, robot: Robot) -> Floats:
    changes, half, speed, _ = ramps
    steering, at = np.arctan(arcs.curvatures * robot.wheelbase), joints[changes + 1]
    ends = np.column_stack([at - half, at + half]).ravel()
    table = _tabulate(arcs, joints, np.concatenate([coarse[:, DISTANCE], ends]), robot)
    middles = np.append((table[:-1, DISTANCE] + table[1:, DISTANCE]) / 2, joints[-1])
    table[:, [LIMIT, ROOM]] = coarse[np.searchsorted(coarse[:, DISTANCE], middles) - 1][:, [LIMIT, ROOM]]
    zone = np.searchsorted(ends, middles)
    ramp = zone % 2 == 1
    table[ramp, LIMIT] = np.minimum(table[ramp, LIMIT], speed[zone[ramp] // 2])
    table[:, STEERING] = np.arctan(arcs.direction * table[:, BEND] * robot.wheelbase)
    if len(ends):
        values = np.column_stack([steering[changes], steering[changes + 1]]).ravel()
        touched = ramp | np.append(False, ramp[:-1])
        table[touched, STEERING] = np.interp(table[touched, DISTANCE], ends, values)
    return table


def _pace_corners(table: Floats, arcs: Arcs, joints: Floats, robot: Robot) -> None:
    for at, turn in zip(joints[1:-1], np.abs(wrapped(np.diff(arcs.starts[:, 2]))).clip(1e-3, 3.0), strict=True):
        radius = max(1 / robot.max_curvature, _CORNER_CUT * robot.wheelbase / (1 / np.cos(turn / 2) - 1))
        half = radius * min(np.tan(turn / 2), 1.0)
        by_steering = half * EFFORT * robot.max_steering_rate / np.arctan(robot.wheelbase / radius)
        first, last = np.searchsorted(table[:, DISTANCE], [at - half, at + half])
        corner = table[max(first - 1, 0) : last, LIMIT]
        np.minimum(corner, min(np.sqrt(robot.max_lateral_acceleration * radius), by_steering), out=corner)


def _least_nearby(values: Floats) -> Floats:
    padded = np.pad(values, 1, mode="edge")
    return np.minimum.reduce([padded[:-2], values, padded[2:]])
