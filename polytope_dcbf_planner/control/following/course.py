"""The course: the next stretch of a path as the car is to drive it, and how it is made and kept up.

This is the slow work of following. It changes nothing that it is given, so it can run beside the control thread.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.arrays import Floats
from polytope_dcbf_planner.compiled import direct
from polytope_dcbf_planner.control.following.detours import Detours, Stretch
from polytope_dcbf_planner.control.following.guide import Guide, read_guide
from polytope_dcbf_planner.control.following.joining import Bookmark, joined, says_the_same
from polytope_dcbf_planner.control.following.line import LineFitter
from polytope_dcbf_planner.control.following.obstruction import obstructed_arcs
from polytope_dcbf_planner.control.following.pacing import EFFORT, Leg, Surroundings, pace_way
from polytope_dcbf_planner.control.following.scales import Motion, scales_of
from polytope_dcbf_planner.control.following.way import (
    ALONG,
    CURVATURE,
    DISTANCE,
    LENGTH,
    between,
    chained,
    cusps_of,
    node_at,
    nodes_at,
    pose_of,
    way_through,
)
from polytope_dcbf_planner.geometry.motion import along_arc
from polytope_dcbf_planner.geometry.shapes import Shapes, pack, within
from polytope_dcbf_planner.geometry.shapes import joined as joined_shapes
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.path import Goal, Path

_HANDOVER = 0.1  # s; the way that the car drives this soon is left as it is, since it drives on meanwhile
_PLANNING_TIME = 0.5  # s
_SAME_LINE = 0.1  # wheelbases
_MOST_DETOURS = 6  # in one look ahead

_obstructed_arcs = direct(obstructed_arcs)


class Course(NamedTuple):
    guide: Guide
    line: Floats
    way: Floats  # the line, bent round obstacles
    legs: list[Leg]  # the way with its speeds, as far as it may be driven
    blocked_at: float = math.inf  # the DISTANCE of an obstacle with no way round
    settled: float = -math.inf  # the DISTANCE up to which the way is a manoeuvre, and is not to be eased

    @property
    def ends(self) -> bool:
        """Whether the way reaches the end of the path."""
        return bool(self.way[-1, ALONG] >= self.guide.way[-1, ALONG] - 1e-6)

    def remaining(self, distance: float) -> float:
        beyond = self.guide.way.item(-1, ALONG) - self.way.item(-1, ALONG)
        return max(beyond, 0.0) + self.way.item(-1, DISTANCE) - distance

    def bookmark(self, distance: float) -> Bookmark:
        return Bookmark(self.guide.goal, self.guide.way[-1, ALONG] - node_at(self.way, distance)[ALONG])


class Situation(NamedTuple):
    state: State
    curvature: float  # of the wheels
    distance: float  # how far the car has got on its course
    layers: tuple[Shapes, ...]
    may_ease: bool = True  # a way that is clear may be made better
    may_manoeuvre: bool = False  # a long search may be made


class CourseMaker:
    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._robot, self._parameters, self.scales = robot, parameters, scales_of(robot, parameters)
        self._fitter, self._open_ground = LineFitter(robot, parameters, self.scales), pack()

    def take(self, path: Path, old: Course | None, bookmark: Bookmark | None, now: Situation) -> Course:
        """Return the course for a new path. It goes on from the old course, and is the old one if that will do."""
        robot, pose = self._robot, now.state[:3]
        guide = read_guide(path, robot, pose)
        if not self._parameters.fit_paths and not guide.drivable:
            return self._as_it_is(*joined(guide, robot, pose, bookmark), now)
        if old and self._still_serves(old, *joined(guide, robot, pose, bookmark), now):
            return self.keep_up(old, now)
        coasting = old.way if old else self._coasting(now)
        for stopping in (False, True):
            before, motion = self._committed(coasting, now, stopping)
            start = pose_of(before[-1]) if len(before) > 1 else pose
            led, along = joined(guide, robot, start, bookmark)
            led, line = self._fitter.begin(led, along, start, motion)
            if len(before) < 2 or line[0, LENGTH] * now.state.speed > 0:
                break
        before[:, ALONG] = line[0, ALONG]
        new = self.keep_up(Course(led, line, chained(before, line), []), now)
        if old and new.blocked_at < old.blocked_at == math.inf and self._is_replanned(old, guide, now):
            return self.keep_up(old, now)
        return new

    def keep_up(self, course: Course, now: Situation) -> Course:
        """Return the course extended ahead of the car, bent round what stands on it, and paced afresh."""
        if not self._parameters.fit_paths and not course.guide.drivable:
            return course
        lookout, way = self.scales.lookout, course.way
        way = way[max(int(way[:, DISTANCE].searchsorted(now.distance - lookout / 2)) - 1, 0) :]
        line = course.line[max(int(course.line[:, ALONG].searchsorted(way[0, ALONG])) - 1, 0) :]
        until = node_at(way, now.distance)[ALONG] + 3 * lookout
        line = self._fitter.extended(course.guide, line, until)
        if way[-1, ALONG] < min(until - lookout / 2, line[-1, ALONG] - 1e-9):
            nodes = line[:, ALONG]
            way = chained(
                way, between(line, way[-1, ALONG], nodes[min(int(nodes.searchsorted(until)), len(nodes) - 1)], ALONG)
            )
        course = course._replace(line=line, way=way, blocked_at=math.inf)
        obstacles = self._near(way, now.layers)
        return self._paced(self._cleared(course, now, obstacles) if len(way) > 1 else course, now, obstacles)

    def is_untroubled(self, course: Course, distance: float, layers: tuple[Shapes, ...]) -> bool:
        """A quick look: whether nothing has come near the way ahead."""
        first, last = course.way[:, DISTANCE].searchsorted((distance, distance + self.scales.lookout))
        ahead = course.way[max(first - 1, 0) : last + 1]
        keeps = np.full(len(ahead), self.scales.keep)
        return course.blocked_at == math.inf and not any(
            _obstructed_arcs(ahead, self._robot.body, each, keeps).any() for each in layers
        )

    def _still_serves(self, old: Course, guide: Guide, along: float, now: Situation) -> bool:
        robot, here = self._robot, node_at(old.way, now.distance)
        if old.blocked_at < math.inf or not (
            self._same_end(old.guide, guide) and _same_speeds(old.guide, guide, along)
        ):
            return False
        leeway = _SAME_LINE * robot.wheelbase
        if self._is_replanned(old, guide, now):
            # A planner that sees an obstacle late backs up to pass it, though the car is already steering round.
            backs_up = len(cusps_of(guide.way)) and not len(cusps_of(between(old.way, now.distance, math.inf)))
            leeway = max(leeway, min(math.inf if backs_up else 2 * robot.half_width, self._parameters.max_deviation))
        rests = between(old.guide.way, here[ALONG], math.inf, ALONG), between(guide.way, along, math.inf, ALONG)
        return says_the_same(*rests, robot, np.sign(here[LENGTH]), leeway)

    def _is_replanned(self, old: Course, guide: Guide, now: Situation) -> bool:
        """Whether a path was planned afresh, from where the car lately was to the same end."""
        near = self._robot.wheelbase + abs(now.state.speed) * _PLANNING_TIME
        return math.dist(guide.way[0, :2], now.state[:2]) < near and self._same_end(old.guide, guide)

    def _same_end(self, old: Guide, new: Guide) -> bool:
        given, end = self._parameters, (new.goal.x, new.goal.y, new.goal.yaw or 0.0)
        alike = (old.goal.yaw is None) == (new.goal.yaw is None)
        return alike and old.goal.reached_by(end, 0.8 * given.position_tolerance, 0.8 * given.yaw_tolerance)

    def _coasting(self, now: Situation) -> Floats:
        """Return the way of a car that has no course: on round its arc."""
        pose, speed = now.state[:3], now.state.speed
        run = speed * (abs(speed) / self._robot.max_acceleration + 2 * _HANDOVER)
        way = way_through(
            np.array([pose, along_arc(pose, run, run * now.curvature)]), np.array([run]), np.array([now.curvature])
        )
        way[:, DISTANCE] += now.distance
        return way

    def _committed(self, way: Floats, now: Situation, stopping: bool = False) -> tuple[Floats, Motion]:
        """Return the way up to where it can next be changed, or left in the other gear, and the motion there."""
        speed = abs(now.state.speed)
        if speed <= self._robot.rest_speed:
            return between(way, now.distance, now.distance), Motion(0.0, now.curvature)
        until = now.distance + speed * (_HANDOVER + stopping * speed / (2 * EFFORT * self._robot.max_acceleration))
        distances, cusps = way[:, DISTANCE], cusps_of(way)[:, DISTANCE]
        node = distances[min(int(distances.searchsorted(until)), len(way) - 1)]
        until = node if node < until + 1.5 * self.scales.spacing else until
        before = between(way, -math.inf, min(until, cusps[cusps > now.distance].min(initial=math.inf)))
        return before, Motion(0.0 if stopping else speed, before[-2:, CURVATURE].item(0))

    def _cleared(self, course: Course, now: Situation, obstacles: Shapes) -> Course:
        """Deal with each obstacle within the lookout in turn, up to the first that has no way round."""
        scales, may_leave = self.scales, self._parameters.max_deviation > 0
        detours = Detours(self._robot, self._parameters, scales, course.guide, obstacles)
        before, motion = self._committed(course.way, now)
        first, done, may_ease = before[-1, DISTANCE], now.distance, now.may_ease and may_leave
        for _ in range(_MOST_DETOURS):
            ahead = _in_short_arcs(between(course.way, done, math.inf), 2 * scales.spacing)
            marks = ahead[:-1, DISTANCE][detours.obstructed(ahead)]
            if not len(marks) or marks[0] > now.distance + scales.lookout:
                break
            begin = max(first, self._node_before(course.way, marks[0] - 1.5 * scales.lead))
            stretch = self._stretch(course, begin, marks, scales.lead, motion if begin == first else None)
            piece = None
            if may_leave and marks[0] >= first - scales.spacing:
                piece = detours.swerve(stretch, course.line)
                piece = detours.ease(stretch, course.line) if piece is None else piece
            if piece is None and may_leave and now.may_manoeuvre:
                course, piece, stretch = self._manoeuvred(course, now, detours, marks, stretch)
            if piece is None:
                return course._replace(blocked_at=float(marks[0]))
            course = course._replace(way=_spliced(course.way, stretch, piece))
            done, may_ease = begin + np.abs(piece[:, LENGTH]).sum() - scales.spacing, False
        return self._eased(course, now, detours, first, motion) if may_ease else course

    def _eased(self, course: Course, now: Situation, detours: Detours, first: float, motion: Motion) -> Course:
        """Give a clear way more room where it is tight, and let it back to the line where an obstacle has gone."""
        scales, begin = self.scales, max(first, course.settled)
        ahead = between(course.way, begin, now.distance + scales.lookout)
        marked = np.hypot(*(nodes_at(course.line, ahead[:, ALONG], ALONG) - ahead)[:-1, :2].T) > scales.spacing / 2
        if not course.guide.drivable:
            marked |= detours.obstructed(ahead, (scales.keep + scales.comfort) / 2)
        if not marked.any() or (course.guide.drivable and len(cusps_of(ahead))):
            return course
        stretch = self._stretch(
            course, begin, ahead[:-1, DISTANCE][marked][-1:], scales.lead, motion if begin == first else None
        )
        piece = detours.ease(stretch, course.line)
        return course if piece is None else course._replace(way=_spliced(course.way, stretch, piece))

    def _manoeuvred(
        self, course: Course, now: Situation, detours: Detours, marks: Floats, stretch: Stretch
    ) -> tuple[Course, Floats | None, Stretch]:
        """Search from just before the obstacle, then from further back. What is found becomes part of the line."""
        soonest = self._committed(course.way, now, stopping=True)[0][-1, DISTANCE]
        room = self._robot.reach + 1 / self.scales.sharpest
        for before, after in ((room, room), (self.scales.lead, self.scales.lead)):
            begin = max(soonest, self._node_before(course.way, marks[0] - before))
            stretch = self._stretch(course, begin, marks, after, None)
            if (piece := detours.manoeuvre(stretch, course.line)) is not None:
                first, last = piece[[0, -1], ALONG]
                line = chained(between(course.line, -math.inf, first, ALONG), piece)
                if stretch.end is not course.guide.goal:
                    line = chained(line, between(course.line, last, math.inf, ALONG))
                return course._replace(line=line, settled=begin + piece[-1, DISTANCE]), piece, stretch
        return course, None, stretch

    def _stretch(self, course: Course, begin: float, marks: Floats, room: float, motion: Motion | None) -> Stretch:
        """Return the way from `begin` on past the marked places, until there is `room` with none."""
        way = course.way
        last = marks[np.argmax(np.diff(marks, append=math.inf) > room)]
        part = between(
            way, begin, self._node_before(way, last + room) if last + 1.3 * room < way[-1, DISTANCE] else math.inf
        )
        end: Goal | None = Goal(*pose_of(part[-1]))
        if part[-1, DISTANCE] >= way[-1, DISTANCE] - 1e-9:
            end = course.guide.goal if course.ends else None
        return Stretch(part, motion or Motion(1e-9, part[0, CURVATURE]), end)

    def _node_before(self, way: Floats, distance: float) -> float:
        """Return the DISTANCE of a node just before a place, if there is one, so that no sliver of an arc is left."""
        node = way[max(int(way[:, DISTANCE].searchsorted(distance, "right")) - 1, 0), DISTANCE]
        return float(node if distance - node < 2 * self.scales.spacing else distance)

    def _paced(self, course: Course, now: Situation, obstacles: Shapes) -> Course:
        """A blocked car stops short enough to steer round, should a way open."""
        robot, speed = self._robot, abs(now.state.speed)
        halt = course.blocked_at - min(1 / robot.max_curvature, 1.5 * robot.reach)
        halt = max(halt, min(now.distance + speed**2 / (2 * EFFORT * robot.max_acceleration), course.blocked_at))
        way = between(course.way, -math.inf, halt)
        scene = Surroundings(obstacles, (now.distance - robot.wheelbase, now.distance + self.scales.lookout))
        return course._replace(legs=pace_way(way, course.guide.speeds, robot, self._parameters, scene))

    def _as_it_is(self, guide: Guide, along: float, now: Situation) -> Course:
        """Return the paper's reference: the path's own lines."""
        way = between(guide.way, along, math.inf, ALONG)
        way[:, DISTANCE] += now.distance - way[0, DISTANCE]
        return Course(guide, way, way, pace_way(way, guide.speeds, self._robot, self._parameters, None))

    def _near(self, way: Floats, layers: tuple[Shapes, ...]) -> Shapes:
        if len(layers) < 2:
            return layers[0] if layers else self._open_ground
        (x, y), radius = (
            (way[:, :2].min(axis=0) + way[:, :2].max(axis=0)) / 2,
            np.hypot(*np.ptp(way[:, :2], axis=0)) / 2,
        )
        radius += min(self._parameters.max_deviation, 1e9) + self.scales.lookout
        beyond = [
            np.abs(each.boxes[1] - (x, y, x, y)).max() > 2 * radius for each in layers
        ]  # else cutting gains little
        return reduce(
            joined_shapes,
            (within(each, x, y, radius) if cut else each for each, cut in zip(layers, beyond, strict=True)),
        )


def _spliced(way: Floats, stretch: Stretch, piece: Floats) -> Floats:
    first, last = stretch.way[[0, -1], DISTANCE]
    after = between(way, last, math.inf)
    return chained(between(way, -math.inf, first), piece, *([after] if len(after) > 1 else []))


def _in_short_arcs(way: Floats, longest: float) -> Floats:
    """Divide long arcs, so that an obstacle is found where it is."""
    if np.abs(way[:, LENGTH]).max() <= longest:
        return way
    places = np.union1d(way[:, DISTANCE], np.arange(way[0, DISTANCE], way[-1, DISTANCE], longest))
    nodes = nodes_at(way, places)
    nodes[:, LENGTH] = np.sign(nodes[:, LENGTH]) * np.diff(places, append=places[-1])
    return nodes


def _same_speeds(old: Guide, new: Guide, along: float) -> bool:
    if old.speeds is None or new.speeds is None:
        return old.speeds is new.speeds
    places, squares = new.speeds[:, new.speeds[0] >= along]
    return bool(
        np.allclose(np.interp(places - new.way[-1, ALONG] + old.way[-1, ALONG], *old.speeds), squares, rtol=0.04)
    )
