"""How fast to drive each part of a segment, from curvature, steering rate, clearance and braking distance."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polytope_dcbf_planner.common.arrays import CURVATURE, LENGTH, YAW, Floats, Ints, X, Y
from polytope_dcbf_planner.control.following.curve import ALONG_PATH, segments_of, wrapped
from polytope_dcbf_planner.control.following.curve import ARC_LENGTH as DRIVEN
from polytope_dcbf_planner.control.following.profile import (
    ARC_LENGTH,
    COLUMNS,
    ROOM,
    SPEED_LIMIT,
    STEERING,
    YAW_PER_METRE,
    brake_ahead,
    survey,
)
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.robot import Robot

EFFORT = 0.8  # the share of its acceleration and steering rate that a plan uses; feedback has the rest
DODGING_EFFORT = 0.95  # the same of its acceleration and grip, among movers
_GRIP = 0.95  # the same for its lateral acceleration
_LEAST_SPEED = 0.05  # of reference_speed; a path's own zero at its start would hold the car there
_CRAWL = 0.5  # of the dead band; any slower is all stops and starts
_SPACING = 0.25  # wheelbases between samples, at most
_MOST_STATIONS = 100_000  # so that one absurd pose in a path cannot take all the memory
_LEAST_ROOM, MOST_ROOM = 0.001, 0.08  # wheelbases
_SLOWEST = 0.04  # wheelbases; a ramp any shorter is made at rest
_CORNER_CUT = 0.3  # wheelbases by which a car is expected to round a route's corner
_BEYOND_THE_GROWTH = 1.5  # clearance is measured to this multiple of what the stated errors add along a stop
_CRAMPED, _CRAMPED_FROUDE = 0.6, 0.4  # the speed with no room at all: of cruising, and of sqrt(braking * wheelbase)
_FOR_ERRORS = 0.7  # of the spare clearance, which the stated errors may use up along a stop
_SAME_STEERING = 1e-3  # rad; a smaller change needs no ramp
_NEARLY_TWICE = 1.99  # so that a ramp stays just inside its segment
_END_ERROR, _MENDING = 0.25, 30.0  # of the goal's tolerance; m of driving in which a metre of error is mended
_HARDLY_MOVING = 0.1  # of reference_speed; only a ramp that is slower than this too is made at rest
_CORNER_ANGLES = 1e-3, 3.0  # rad; at a straight line and at a half turn the corner's radius has no value


class Arcs(NamedTuple):
    """One segment, driven in one direction. A route's arcs are straight, and meet at corners."""

    starts: Floats  # (n, 3) the body's pose where each arc begins
    lengths: Floats  # (n,) positive
    curvatures: Floats  # (n,) as steered: positive to the left, in either direction
    direction: float  # 1 forwards, -1 in reverse
    fitted: bool  # they join smoothly, and are to be followed closely
    distances: Floats  # (n,) what the car will have driven by each start
    speeds: Floats  # (n,) the most that the path allows

    def between(self, first: int, end: int) -> "Arcs":
        part = slice(first, end)
        return self._replace(**{name: value[part] for name, value in self._asdict().items() if np.ndim(value)})


class Segment(NamedTuple):
    """A part of the reference path that is driven in one gear, from rest to rest, with its speed profile."""

    profile: Floats  # a row for each sample; see profile.py
    direction: float
    fitted: bool  # it is made of arcs that the car can drive, and is not a route's straight lines
    start: float  # what the car will have driven by its beginning
    length: float

    @property
    def end(self) -> float:
        return self.start + self.length


class Nearby(NamedTuple):
    """The obstacles that a curve is paced by."""

    obstacles: Shapes
    span: tuple[float, float]  # the distances between which they count; the rest is behind, or will be paced again


class _Ramps(NamedTuple):
    """For each change of steering: the arc that it ends, half the length that it is spread over, and the speed."""

    arcs: Ints
    halves: Floats
    speeds: Floats
    at_rest: NDArray[np.bool_]  # too cramped to be made on the move


def pace_curve(
    curve: Floats, speeds: Floats | None, robot: Robot, parameters: Parameters, nearby: Nearby | None
) -> list[Segment]:
    """Return a curve's segments. `speeds` are its parsed path's. With no surroundings, it is a route of lines."""
    segments = []
    for segment in segments_of(curve):
        limits = (
            np.full(len(segment), np.inf) if speeds is None else np.sqrt(np.interp(segment[:, ALONG_PATH], *speeds))
        )
        limits = np.maximum((limits[:-1] + limits[1:]) / 2, _LEAST_SPEED * parameters.reference_speed)
        lengths, curvatures, distances = segment[:-1, [LENGTH, CURVATURE, DRIVEN]].T
        arcs = Arcs(
            segment[:-1, :3],
            np.abs(lengths),
            curvatures,
            np.sign(lengths).item(0),
            nearby is not None,
            distances,
            limits,
        )
        segments += _pace(arcs, robot, parameters, nearby)
    return segments


def _pace(arcs: Arcs, robot: Robot, parameters: Parameters, nearby: Nearby | None) -> list[Segment]:
    """Return the arcs as one segment, or as several where the car must stop to steer."""
    top_speed = robot.max_speed if arcs.direction > 0 else robot.max_reverse_speed
    cruise = min(parameters.reference_speed, top_speed)
    joints = np.concatenate([[0.0], np.cumsum(arcs.lengths)])
    even = np.linspace(0, joints[-1], int(min(joints[-1] / (_SPACING * robot.wheelbase), _MOST_STATIONS)) + 2)
    profile = _tabulate(arcs, joints, even, robot)
    arc = (np.searchsorted(joints, profile[:, ARC_LENGTH] + 1e-9) - 1).clip(0, len(arcs.speeds) - 1)
    profile[:, SPEED_LIMIT], profile[:, ROOM] = np.minimum(arcs.speeds[arc], cruise), MOST_ROOM * robot.wheelbase
    if nearby is not None:
        _pace_by_surroundings(profile, arcs, cruise, robot, parameters, nearby)
        ramps = _steering_ramps(profile, arcs, joints, robot, parameters)
        if ramps.at_rest.any():
            stops = [0, *(ramps.arcs[ramps.at_rest] + 1), len(arcs.lengths)]
            return [
                segment for a, b in pairwise(stops) for segment in _pace(arcs.between(a, b), robot, parameters, nearby)
            ]
        profile = _with_ramps(profile, arcs, joints, ramps, robot)
    else:
        _pace_corners(profile, arcs, joints, robot)
    profile[:, SPEED_LIMIT] = np.maximum(profile[:, SPEED_LIMIT], min(parameters.speed_dead_band, cruise) * _CRAWL)
    brake_ahead(profile, EFFORT * robot.max_acceleration)
    return [Segment(profile, arcs.direction, arcs.fitted, arcs.distances.item(0), float(joints[-1]))]


def _tabulate(arcs: Arcs, joints: Floats, extra: Floats, robot: Robot) -> Floats:
    """Return the geometry at the arcs' joints and at the extra distances."""
    grain = 1e-7 * robot.wheelbase
    distances = np.sort(np.concatenate([joints, extra]))
    distances = distances[np.append(np.diff(distances) > grain, True)]
    arc = np.minimum(np.searchsorted(joints, distances + grain) - 1, len(arcs.lengths) - 1)
    run = arcs.direction * (distances - joints[arc])
    turn = run * arcs.curvatures[arc]
    chord, heading = run * np.sinc(turn / (2 * np.pi)), arcs.starts[arc, 2] + turn / 2
    profile = np.zeros((len(distances), COLUMNS))
    profile[:, ARC_LENGTH], profile[:, YAW_PER_METRE] = distances, arcs.direction * arcs.curvatures[arc]
    profile[:, X] = arcs.starts[arc, 0] + chord * np.cos(heading)
    profile[:, Y] = arcs.starts[arc, 1] + chord * np.sin(heading)
    profile[:, YAW] = np.unwrap(heading + turn / 2)
    return profile


def _pace_by_surroundings(
    profile: Floats, arcs: Arcs, cruise: float, robot: Robot, parameters: Parameters, nearby: Nearby
) -> None:
    braking, margin = min(robot.max_acceleration, parameters.coast_deceleration), parameters.safety_margin
    reaction = parameters.control_period + max(parameters.command_timeout, parameters.control_period)
    reaction += parameters.timing_error + parameters.braking_lag(arcs.direction) / 2
    found = np.empty((len(profile), 2))
    by_curvature = np.sqrt(
        _GRIP * robot.max_lateral_acceleration / np.maximum(np.abs(profile[:, YAW_PER_METRE]), 1e-12)
    )
    top = np.minimum(profile[:, SPEED_LIMIT], by_curvature)
    found[:, 0], found[:, 1] = margin + robot.wheelbase / 2, top * reaction + top**2 / (2 * braking)
    found[:, 0] = np.maximum(found[:, 0], margin + cruise * (parameters.time_step + parameters.steering_lag) / 2)
    stop = found[:, 1]
    found[:, 0] += (
        _BEYOND_THE_GROWTH
        * stop
        * (parameters.heading_error + parameters.steering_error * (stop / 2 + robot.reach) / robot.wheelbase)
    )
    near = slice(*np.searchsorted(profile[:, ARC_LENGTH] + arcs.distances[0], nearby.span))
    survey(profile[near], arcs.direction, robot.body, nearby.obstacles, margin, found[near])
    spare = np.maximum(_least_nearby(found[:, 0]) - margin, 0.0)
    profile[:, ROOM] = np.clip(spare / 2, _LEAST_ROOM * robot.wheelbase, MOST_ROOM * robot.wheelbase)

    crawl = min(_CRAMPED * cruise, _CRAMPED_FROUDE * np.sqrt(robot.max_acceleration * robot.wheelbase))
    by_clearance = crawl + 2 * spare / (parameters.time_step + parameters.steering_lag)
    # The safety check wants room to stop with the wheels held, wherever the path itself bends next.
    by_stop = np.sqrt((braking * reaction) ** 2 + 2 * braking * found[:, 1]) - braking * reaction
    by_stop[found[:, 1] >= profile[-1, ARC_LENGTH] - profile[:, ARC_LENGTH]] = cruise
    profile[:, SPEED_LIMIT] = np.minimum.reduce([top, by_clearance, by_stop.clip(_LEAST_SPEED * cruise)])
    if parameters.heading_error or parameters.steering_error:
        stop = _stop_within(_FOR_ERRORS * spare, profile[:, YAW_PER_METRE], robot, parameters)
        by_errors = np.sqrt((braking * reaction) ** 2 + 2 * braking * stop) - braking * reaction
        profile[:, SPEED_LIMIT] = np.minimum(profile[:, SPEED_LIMIT], by_errors.clip(_LEAST_SPEED * cruise))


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
    changes = np.flatnonzero(np.abs(np.diff(steering)) > _SAME_STEERING)
    at, bend = joints[changes + 1], np.abs(np.diff(arcs.curvatures))[changes]
    turning = np.abs(np.diff(steering))[changes] / (EFFORT * robot.max_steering_rate)
    duration = turning + parameters.control_period + parameters.steering_lag / 2

    pieces = np.diff(np.concatenate([[0.0], at, joints[-1:]]))
    pieces[[0, -1]] *= _NEARLY_TWICE  # no neighbouring ramp needs the other half
    fits = np.minimum(pieces[:-1], pieces[1:])
    room, reach = np.interp(at, coarse[:, ARC_LENGTH], _least_nearby(coarse[:, ROOM])), robot.reach
    left = joints[-1] - at  # an error made just before a stop cannot be mended
    room = np.minimum(room, _END_ERROR * parameters.position_tolerance + left / _MENDING)
    allowed = np.sqrt(2.25 * reach**2 + 24 * room / bend) - 1.5 * reach  # solves dk l (l / 24 + reach / 8) = room
    speed = np.minimum(np.interp(at, coarse[:, ARC_LENGTH], coarse[:, SPEED_LIMIT]), allowed / duration)
    speed = np.minimum(speed, fits / np.maximum(turning, 1e-12))
    half = np.minimum(speed * duration, fits) / 2
    slow = speed < np.minimum(_SLOWEST * robot.wheelbase / duration, _HARDLY_MOVING * parameters.reference_speed)
    return _Ramps(changes, half, speed, slow & (turning > parameters.control_period / 4))


def _with_ramps(coarse: Floats, arcs: Arcs, joints: Floats, ramps: _Ramps, robot: Robot) -> Floats:
    changes, half, speed, _ = ramps
    steering, at = np.arctan(arcs.curvatures * robot.wheelbase), joints[changes + 1]
    ends = np.column_stack([at - half, at + half]).ravel()
    profile = _tabulate(arcs, joints, np.concatenate([coarse[:, ARC_LENGTH], ends]), robot)
    middles = np.append((profile[:-1, ARC_LENGTH] + profile[1:, ARC_LENGTH]) / 2, joints[-1])
    profile[:, [SPEED_LIMIT, ROOM]] = coarse[np.searchsorted(coarse[:, ARC_LENGTH], middles) - 1][
        :, [SPEED_LIMIT, ROOM]
    ]
    zone = np.searchsorted(ends, middles)
    ramp = zone % 2 == 1
    profile[ramp, SPEED_LIMIT] = np.minimum(profile[ramp, SPEED_LIMIT], speed[zone[ramp] // 2])
    profile[:, STEERING] = np.arctan(arcs.direction * profile[:, YAW_PER_METRE] * robot.wheelbase)
    if len(ends):
        values = np.column_stack([steering[changes], steering[changes + 1]]).ravel()
        touched = ramp | np.append(False, ramp[:-1])
        profile[touched, STEERING] = np.interp(profile[touched, ARC_LENGTH], ends, values)
    return profile


def _pace_corners(profile: Floats, arcs: Arcs, joints: Floats, robot: Robot) -> None:
    for at, turn in zip(joints[1:-1], np.abs(wrapped(np.diff(arcs.starts[:, 2]))).clip(*_CORNER_ANGLES), strict=True):
        radius = max(1 / robot.max_curvature, _CORNER_CUT * robot.wheelbase / (1 / np.cos(turn / 2) - 1))
        half = radius * min(np.tan(turn / 2), 1.0)
        by_steering = half * EFFORT * robot.max_steering_rate / np.arctan(robot.wheelbase / radius)
        first, last = np.searchsorted(profile[:, ARC_LENGTH], [at - half, at + half])
        corner = profile[max(first - 1, 0) : last, SPEED_LIMIT]
        np.minimum(corner, min(np.sqrt(robot.max_lateral_acceleration * radius), by_steering), out=corner)


def _least_nearby(values: Floats) -> Floats:
    padded = np.pad(values, 1, mode="edge")
    return np.minimum.reduce([padded[:-2], values, padded[2:]])
