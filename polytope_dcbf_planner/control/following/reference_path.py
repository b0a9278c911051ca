"""The reference path: the next span of a path as the car is to drive it, and how it is made and kept up.

This is the slow work of following. It changes nothing that it is given, so it can run beside the control thread.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import CURVATURE, LENGTH, Floats
from polytope_dcbf_planner.control.following.centreline import CentrelineFitter
from polytope_dcbf_planner.control.following.curve import (
    ALONG_PATH,
    ARC_LENGTH,
    between,
    chained,
    curve_through,
    cusps_of,
    node_at,
    nodes_at,
    pose_of,
)
from polytope_dcbf_planner.control.following.detours import Detours, DetourSpan
from polytope_dcbf_planner.control.following.joining import Bookmark, joined, says_the_same
from polytope_dcbf_planner.control.following.obstruction import obstructed_arcs
from polytope_dcbf_planner.control.following.pacing import EFFORT, Segment, Surroundings, pace_curve
from polytope_dcbf_planner.control.following.parsing import ParsedPath, parse_path
from polytope_dcbf_planner.control.following.scales import Motion, scales_of
from polytope_dcbf_planner.geometry.motion import along_arc
from polytope_dcbf_planner.geometry.shapes import Shapes, pack, within
from polytope_dcbf_planner.geometry.shapes import joined as joined_shapes
from polytope_dcbf_planner.jit.kernels import direct
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.path import Goal, Path

_HANDOVER = 0.1  # s; the curve that the car drives this soon is left as it is, since it drives on meanwhile
_PLANNING_TIME = 0.5  # s
_SAME_LINE = 0.1  # wheelbases
_MOST_DETOURS = 6  # in one look ahead

_obstructed_arcs = direct(obstructed_arcs)


class ReferencePath(NamedTuple):
    parsed: ParsedPath
    centreline: Floats
    curve: Floats  # the centreline, bent round obstacles
    segments: list[Segment]  # the curve with its speeds, as far as it may be driven
    blocked_at: float = math.inf  # the ARC_LENGTH of an obstacle with no way round
    settled: float = -math.inf  # the ARC_LENGTH up to which the curve is a manoeuvre, and is not to be eased

    @property
    def ends(self) -> bool:
        """Whether the curve reaches the end of the path."""
        return bool(self.curve[-1, ALONG_PATH] >= self.parsed.curve[-1, ALONG_PATH] - 1e-6)

    def remaining(self, distance: float) -> float:
        beyond = self.parsed.curve.item(-1, ALONG_PATH) - self.curve.item(-1, ALONG_PATH)
        return max(beyond, 0.0) + self.curve.item(-1, ARC_LENGTH) - distance

    def bookmark(self, distance: float) -> Bookmark:
        return Bookmark(self.parsed.goal, self.parsed.curve[-1, ALONG_PATH] - node_at(self.curve, distance)[ALONG_PATH])


class Situation(NamedTuple):
    state: State
    curvature: float  # of the wheels
    distance: float  # how far the car has got on its reference path
    layers: tuple[Shapes, ...]
    may_ease: bool = True  # a curve that is clear may be made better
    may_manoeuvre: bool = False  # a long search may be made


class ReferencePathMaker:
    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._robot, self._parameters, self.scales = robot, parameters, scales_of(robot, parameters)
        self._fitter, self._open_ground = CentrelineFitter(robot, parameters, self.scales), pack()

    def take(self, path: Path, old: ReferencePath | None, bookmark: Bookmark | None, now: Situation) -> ReferencePath:
        """Return the reference path for a new path. It goes on from the old one, or is the old one if that will do."""
        robot, pose = self._robot, now.state[:3]
        parsed = parse_path(path, robot, pose)
        if not self._parameters.fit_paths and not parsed.drivable:
            return self._as_it_is(*joined(parsed, robot, pose, bookmark), now)
        if old and self._still_serves(old, *joined(parsed, robot, pose, bookmark), now):
            return self.keep_up(old, now)
        coasting = old.curve if old else self._coasting(now)
        for stopping in (False, True):
            before, motion = self._committed(coasting, now, stopping)
            start = pose_of(before[-1]) if len(before) > 1 else pose
            led, along = joined(parsed, robot, start, bookmark)
            led, centreline = self._fitter.begin(led, along, start, motion)
            if len(before) < 2 or centreline[0, LENGTH] * now.state.speed > 0:
                break
        before[:, ALONG_PATH] = centreline[0, ALONG_PATH]
        new = self.keep_up(ReferencePath(led, centreline, chained(before, centreline), []), now)
        if old and new.blocked_at < old.blocked_at == math.inf and self._is_replanned(old, parsed, now):
            return self.keep_up(old, now)
        return new

    def keep_up(self, reference: ReferencePath, now: Situation) -> ReferencePath:
        """Return the reference path extended ahead of the car, bent round what stands on it, and paced afresh."""
        if not self._parameters.fit_paths and not reference.parsed.drivable:
            return reference
        lookout, curve = self.scales.lookout, reference.curve
        curve = curve[max(int(curve[:, ARC_LENGTH].searchsorted(now.distance - lookout / 2)) - 1, 0) :]
        centreline = reference.centreline[
            max(int(reference.centreline[:, ALONG_PATH].searchsorted(curve[0, ALONG_PATH])) - 1, 0) :
        ]
        until = node_at(curve, now.distance)[ALONG_PATH] + 3 * lookout
        centreline = self._fitter.extended(reference.parsed, centreline, until)
        if curve[-1, ALONG_PATH] < min(until - lookout / 2, centreline[-1, ALONG_PATH] - 1e-9):
            nodes = centreline[:, ALONG_PATH]
            curve = chained(
                curve,
                between(
                    centreline,
                    curve[-1, ALONG_PATH],
                    nodes[min(int(nodes.searchsorted(until)), len(nodes) - 1)],
                    ALONG_PATH,
                ),
            )
        reference = reference._replace(centreline=centreline, curve=curve, blocked_at=math.inf)
        obstacles = self._near(curve, now.layers)
        return self._paced(self._cleared(reference, now, obstacles) if len(curve) > 1 else reference, now, obstacles)

    def is_untroubled(self, reference: ReferencePath, distance: float, layers: tuple[Shapes, ...]) -> bool:
        """A quick look: whether nothing has come near the curve ahead."""
        first, last = reference.curve[:, ARC_LENGTH].searchsorted((distance, distance + self.scales.lookout))
        ahead = reference.curve[max(first - 1, 0) : last + 1]
        keeps = np.full(len(ahead), self.scales.keep)
        return reference.blocked_at == math.inf and not any(
            _obstructed_arcs(ahead, self._robot.body, each, keeps).any() for each in layers
        )

    def _still_serves(self, old: ReferencePath, parsed: ParsedPath, along: float, now: Situation) -> bool:
        robot, here = self._robot, node_at(old.curve, now.distance)
        if old.blocked_at < math.inf or not (
            self._same_end(old.parsed, parsed) and _same_speeds(old.parsed, parsed, along)
        ):
            return False
        leeway = _SAME_LINE * robot.wheelbase
        if self._is_replanned(old, parsed, now):
            # A planner that sees an obstacle late backs up to pass it, though the car is already steering round.
            backs_up = len(cusps_of(parsed.curve)) and not len(cusps_of(between(old.curve, now.distance, math.inf)))
            leeway = max(leeway, min(math.inf if backs_up else 2 * robot.half_width, self._parameters.max_deviation))
        rests = (
            between(old.parsed.curve, here[ALONG_PATH], math.inf, ALONG_PATH),
            between(parsed.curve, along, math.inf, ALONG_PATH),
        )
        return says_the_same(*rests, robot, np.sign(here[LENGTH]), leeway)

    def _is_replanned(self, old: ReferencePath, parsed: ParsedPath, now: Situation) -> bool:
        """Whether a path was planned afresh, from where the car lately was to the same end."""
        near = self._robot.wheelbase + abs(now.state.speed) * _PLANNING_TIME
        return math.dist(parsed.curve[0, :2], now.state[:2]) < near and self._same_end(old.parsed, parsed)

    def _same_end(self, old: ParsedPath, new: ParsedPath) -> bool:
        given, end = self._parameters, (new.goal.x, new.goal.y, new.goal.yaw or 0.0)
        alike = (old.goal.yaw is None) == (new.goal.yaw is None)
        return alike and old.goal.reached_by(end, 0.8 * given.position_tolerance, 0.8 * given.yaw_tolerance)

    def _coasting(self, now: Situation) -> Floats:
        """Return the curve of a car that has no reference path: on round its arc."""
        pose, speed = now.state[:3], now.state.speed
        run = speed * (abs(speed) / self._robot.max_acceleration + 2 * _HANDOVER)
        curve = curve_through(
            np.array([pose, along_arc(pose, run, run * now.curvature)]), np.array([run]), np.array([now.curvature])
        )
        curve[:, ARC_LENGTH] += now.distance
        return curve

    def _committed(self, curve: Floats, now: Situation, stopping: bool = False) -> tuple[Floats, Motion]:
        """Return the curve up to where it can next be changed, or left in the other gear, and the motion there."""
        speed = abs(now.state.speed)
        if speed <= self._robot.rest_speed:
            return between(curve, now.distance, now.distance), Motion(0.0, now.curvature)
        until = now.distance + speed * (_HANDOVER + stopping * speed / (2 * EFFORT * self._robot.max_acceleration))
        distances, cusps = curve[:, ARC_LENGTH], cusps_of(curve)[:, ARC_LENGTH]
        node = distances[min(int(distances.searchsorted(until)), len(curve) - 1)]
        until = node if node < until + 1.5 * self.scales.spacing else until
        before = between(curve, -math.inf, min(until, cusps[cusps > now.distance].min(initial=math.inf)))
        return before, Motion(0.0 if stopping else speed, before[-2:, CURVATURE].item(0))

    def _cleared(self, reference: ReferencePath, now: Situation, obstacles: Shapes) -> ReferencePath:
        """Deal with each obstacle within the lookout in turn, up to the first that has no way round."""
        scales, may_leave = self.scales, self._parameters.max_deviation > 0
        detours = Detours(self._robot, self._parameters, scales, reference.parsed, obstacles)
        before, motion = self._committed(reference.curve, now)
        first, done, may_ease = before[-1, ARC_LENGTH], now.distance, now.may_ease and may_leave
        for _ in range(_MOST_DETOURS):
            ahead = _in_short_arcs(between(reference.curve, done, math.inf), 2 * scales.spacing)
            marks = ahead[:-1, ARC_LENGTH][detours.obstructed(ahead)]
            if not len(marks) or marks[0] > now.distance + scales.lookout:
                break
            begin = max(first, self._node_before(reference.curve, marks[0] - 1.5 * scales.lead))
            span = self._span(reference, begin, marks, scales.lead, motion if begin == first else None)
            piece = None
            if may_leave and marks[0] >= first - scales.spacing:
                piece = detours.swerve(span, reference.centreline)
                piece = detours.ease(span, reference.centreline) if piece is None else piece
            if piece is None and may_leave and now.may_manoeuvre:
                reference, piece, span = self._manoeuvred(reference, now, detours, marks, span)
            if piece is None:
                return reference._replace(blocked_at=float(marks[0]))
            reference = reference._replace(curve=_spliced(reference.curve, span, piece))
            done, may_ease = begin + np.abs(piece[:, LENGTH]).sum() - scales.spacing, False
        return self._eased(reference, now, detours, first, motion) if may_ease else reference

    def _eased(
        self, reference: ReferencePath, now: Situation, detours: Detours, first: float, motion: Motion
    ) -> ReferencePath:
        """Give a clear curve more room where it is tight, and let it back where an obstacle has gone."""
        scales, begin = self.scales, max(first, reference.settled)
        ahead = between(reference.curve, begin, now.distance + scales.lookout)
        marked = (
            np.hypot(*(nodes_at(reference.centreline, ahead[:, ALONG_PATH], ALONG_PATH) - ahead)[:-1, :2].T)
            > scales.spacing / 2
        )
        if not reference.parsed.drivable:
            marked |= detours.obstructed(ahead, (scales.keep + scales.comfort) / 2)
        if not marked.any() or (reference.parsed.drivable and len(cusps_of(ahead))):
            return reference
        span = self._span(
            reference, begin, ahead[:-1, ARC_LENGTH][marked][-1:], scales.lead, motion if begin == first else None
        )
        piece = detours.ease(span, reference.centreline)
        return reference if piece is None else reference._replace(curve=_spliced(reference.curve, span, piece))

    def _manoeuvred(
        self, reference: ReferencePath, now: Situation, detours: Detours, marks: Floats, span: DetourSpan
    ) -> tuple[ReferencePath, Floats | None, DetourSpan]:
        """Search from just before the obstacle, then from further back. What is found joins the centreline."""
        soonest = self._committed(reference.curve, now, stopping=True)[0][-1, ARC_LENGTH]
        room = self._robot.reach + 1 / self.scales.sharpest
        for before, after in ((room, room), (self.scales.lead, self.scales.lead)):
            begin = max(soonest, self._node_before(reference.curve, marks[0] - before))
            span = self._span(reference, begin, marks, after, None)
            if (piece := detours.manoeuvre(span, reference.centreline)) is not None:
                first, last = piece[[0, -1], ALONG_PATH]
                centreline = chained(between(reference.centreline, -math.inf, first, ALONG_PATH), piece)
                if span.end is not reference.parsed.goal:
                    centreline = chained(centreline, between(reference.centreline, last, math.inf, ALONG_PATH))
                return reference._replace(centreline=centreline, settled=begin + piece[-1, ARC_LENGTH]), piece, span
        return reference, None, span

    def _span(
        self, reference: ReferencePath, begin: float, marks: Floats, room: float, motion: Motion | None
    ) -> DetourSpan:
        """Return the curve from `begin` on past the marked places, until there is `room` with none."""
        curve = reference.curve
        last = marks[np.argmax(np.diff(marks, append=math.inf) > room)]
        part = between(
            curve,
            begin,
            self._node_before(curve, last + room) if last + 1.3 * room < curve[-1, ARC_LENGTH] else math.inf,
        )
        end: Goal | None = Goal(*pose_of(part[-1]))
        if part[-1, ARC_LENGTH] >= curve[-1, ARC_LENGTH] - 1e-9:
            end = reference.parsed.goal if reference.ends else None
        return DetourSpan(part, motion or Motion(1e-9, part[0, CURVATURE]), end)

    def _node_before(self, curve: Floats, distance: float) -> float:
        """Return the ARC_LENGTH of a node just before a place, if there is one, so that no sliver of an arc is left."""
        node = curve[max(int(curve[:, ARC_LENGTH].searchsorted(distance, "right")) - 1, 0), ARC_LENGTH]
        return float(node if distance - node < 2 * self.scales.spacing else distance)

    def _paced(self, reference: ReferencePath, now: Situation, obstacles: Shapes) -> ReferencePath:
        """A blocked car stops short enough to steer round, should a curve open."""
        robot, speed = self._robot, abs(now.state.speed)
        halt = reference.blocked_at - min(1 / robot.max_curvature, 1.5 * robot.reach)
        halt = max(halt, min(now.distance + speed**2 / (2 * EFFORT * robot.max_acceleration), reference.blocked_at))
        curve = between(reference.curve, -math.inf, halt)
        scene = Surroundings(obstacles, (now.distance - robot.wheelbase, now.distance + self.scales.lookout))
        return reference._replace(segments=pace_curve(curve, reference.parsed.speeds, robot, self._parameters, scene))

    def _as_it_is(self, parsed: ParsedPath, along: float, now: Situation) -> ReferencePath:
        """Return the paper's reference: the path's own lines."""
        curve = between(parsed.curve, along, math.inf, ALONG_PATH)
        curve[:, ARC_LENGTH] += now.distance - curve[0, ARC_LENGTH]
        return ReferencePath(
            parsed, curve, curve, pace_curve(curve, parsed.speeds, self._robot, self._parameters, None)
        )

    def _near(self, curve: Floats, layers: tuple[Shapes, ...]) -> Shapes:
        if len(layers) < 2:
            return layers[0] if layers else self._open_ground
        (x, y), radius = (
            (curve[:, :2].min(axis=0) + curve[:, :2].max(axis=0)) / 2,
            np.hypot(*np.ptp(curve[:, :2], axis=0)) / 2,
        )
        radius += min(self._parameters.max_deviation, 1e9) + self.scales.lookout
        beyond = [
            np.abs(each.boxes[1] - (x, y, x, y)).max() > 2 * radius for each in layers
        ]  # else cutting gains little
        return reduce(
            joined_shapes,
            (within(each, x, y, radius) if cut else each for each, cut in zip(layers, beyond, strict=True)),
        )


def _spliced(curve: Floats, span: DetourSpan, piece: Floats) -> Floats:
    first, last = span.curve[[0, -1], ARC_LENGTH]
    after = between(curve, last, math.inf)
    return chained(between(curve, -math.inf, first), piece, *([after] if len(after) > 1 else []))


def _in_short_arcs(curve: Floats, longest: float) -> Floats:
    """Divide long arcs, so that an obstacle is found where it is."""
    if np.abs(curve[:, LENGTH]).max() <= longest:
        return curve
    places = np.union1d(curve[:, ARC_LENGTH], np.arange(curve[0, ARC_LENGTH], curve[-1, ARC_LENGTH], longest))
    nodes = nodes_at(curve, places)
    nodes[:, LENGTH] = np.sign(nodes[:, LENGTH]) * np.diff(places, append=places[-1])
    return nodes


def _same_speeds(old: ParsedPath, new: ParsedPath, along: float) -> bool:
    if old.speeds is None or new.speeds is None:
        return old.speeds is new.speeds
    places, squares = new.speeds[:, new.speeds[0] >= along]
    return bool(
        np.allclose(
            np.interp(places - new.curve[-1, ALONG_PATH] + old.curve[-1, ALONG_PATH], *old.speeds), squares, rtol=0.04
        )
    )
