"""Bending a reference path round what stands on it: where each detour begins and ends, and which kind is tried."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import CURVATURE, LENGTH, Floats
from polytope_dcbf_planner.control.following.curve import (
    ALONG_PATH,
    ARC_LENGTH,
    between,
    chained,
    cusps_of,
    node_at,
    nodes_at,
    pose_of,
)
from polytope_dcbf_planner.control.following.detours import Detours, DetourSpan
from polytope_dcbf_planner.control.following.reference_path import ReferencePath, Situation, committed
from polytope_dcbf_planner.control.following.scales import ROLLING, Motion, Scales
from polytope_dcbf_planner.geometry.distance import point_clearance
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.path import Goal

_MOST_DETOURS = 6  # in one update; any more are left to the next
_RUN_UP = 1.5  # leads before an obstacle at which its detour begins
_TO_THE_END = 1.3  # a detour that would rejoin within this many run-outs of the curve's end goes on to that end


class Bender:
    """One update's work on one reference path."""

    def __init__(
        self,
        robot: Robot,
        parameters: Parameters,
        scales: Scales,
        reference: ReferencePath,
        obstacles: Shapes,
        now: Situation,
    ) -> None:
        self._robot, self._scales, self._reference, self._now = robot, scales, reference, now
        self._obstacles, self._wants_room = obstacles, bool(parameters.preferred_clearance or parameters.side)
        self._may_leave = parameters.max_deviation > 0
        self._detours = Detours(robot, parameters, scales, reference.parsed, obstacles)
        before, self._motion = committed(reference.curve, now, robot, scales.spacing)
        self._earliest = before[-1, ARC_LENGTH]  # at which the curve can still be changed

    def bent(self) -> ReferencePath:
        """Deal with each obstacle within the lookout in turn, up to the first that has no detour."""
        reference, done = self._reference, self._now.arc_length
        for _ in range(_MOST_DETOURS):
            ahead = _in_short_arcs(between(reference.curve, done, math.inf), 2 * self._scales.spacing)
            marks = ahead[:-1, ARC_LENGTH][self._detours.obstructed(ahead)]
            if not len(marks) or marks[0] > self._now.arc_length + self._scales.lookout:
                break
            if not (passed := self._steered_round(reference, marks) or self._manoeuvred_round(reference, marks)):
                searched = reference.searched or self._now.may_manoeuvre
                return reference._replace(
                    blocked_at=float(marks[0]), too_tight=self._is_open_at(reference, marks[0]), searched=searched
                )
            reference, done = passed
        was_clear = reference is self._reference
        return self._eased(reference) if was_clear and self._now.may_ease and self._may_leave else reference

    def _steered_round(self, reference: ReferencePath, marks: Floats) -> tuple[ReferencePath, float] | None:
        """Return the reference path with a detour that needs no stop, and the arc length up to which it is clear."""
        scales = self._scales
        if not (self._may_leave and marks[0] >= self._earliest - scales.spacing):
            return None
        begin = max(self._earliest, self._node_before(reference.curve, marks[0] - _RUN_UP * scales.lead))
        span = self._span(reference, begin, marks, scales.lead, self._motion if begin == self._earliest else None)
        detour = self._detours.sidestep(span, reference.centreline)
        detour = self._detours.ease(span, reference.centreline) if detour is None else detour
        return None if detour is None else (_spliced(reference, span, detour), self._end_of(begin, detour))

    def _manoeuvred_round(self, reference: ReferencePath, marks: Floats) -> tuple[ReferencePath, float] | None:
        """The same with reversals: from just before the obstacle, or further back. It joins the centreline."""
        if not (self._may_leave and self._now.may_manoeuvre):
            return None
        scales = self._scales
        soonest = committed(reference.curve, self._now, self._robot, scales.spacing, stopping=True)[0][-1, ARC_LENGTH]
        for room in (self._robot.reach + 1 / scales.sharpest, scales.lead):
            begin = max(soonest, self._node_before(reference.curve, marks[0] - room))
            span = self._span(reference, begin, marks, room, None)
            if (detour := self._detours.manoeuvre(span, reference.centreline)) is None:
                continue
            first, last = detour[[0, -1], ALONG_PATH]
            centreline = chained(between(reference.centreline, -math.inf, first, ALONG_PATH), detour)
            if span.end is not reference.parsed.goal:
                centreline = chained(centreline, between(reference.centreline, last, math.inf, ALONG_PATH))
            reference = reference._replace(centreline=centreline, settled=begin + detour[-1, ARC_LENGTH])
            return _spliced(reference, span, detour), self._end_of(begin, detour)
        return None

    def _eased(self, reference: ReferencePath) -> ReferencePath:
        """Give a clear curve more room where it is tight, and let it back where an obstacle has gone."""
        scales, begin = self._scales, max(self._earliest, reference.settled)
        ahead = between(reference.curve, begin, self._now.arc_length + scales.lookout)
        abreast = nodes_at(reference.centreline, ahead[:, ALONG_PATH], ALONG_PATH)
        marked = np.hypot(*(abreast - ahead)[:-1, :2].T) > scales.spacing / 2
        if self._wants_room:
            marked[:] = True
        elif not reference.parsed.drivable:
            marked |= self._detours.obstructed(ahead, (scales.keep + scales.comfort) / 2)
        if not marked.any() or (reference.parsed.drivable and len(cusps_of(ahead))):
            return reference
        last_mark, motion = ahead[:-1, ARC_LENGTH][marked][-1:], self._motion if begin == self._earliest else None
        span = self._span(reference, begin, last_mark, scales.lead, motion)
        detour = self._detours.ease(span, reference.centreline)
        return reference if detour is None else _spliced(reference, span, detour)

    def _span(
        self, reference: ReferencePath, begin: float, marks: Floats, run_out: float, motion: Motion | None
    ) -> DetourSpan:
        """Return the curve from `begin` on past the marked places, until there is a `run_out` with none."""
        curve, last = reference.curve, marks[np.argmax(np.diff(marks, append=math.inf) > run_out)]
        rejoins = last + _TO_THE_END * run_out < curve[-1, ARC_LENGTH]
        part = between(curve, begin, self._node_before(curve, last + run_out) if rejoins else math.inf)
        end: Goal | None = Goal(*pose_of(part[-1]))
        if part[-1, ARC_LENGTH] >= curve[-1, ARC_LENGTH] - 1e-9:
            end = reference.parsed.goal if reference.ends else None
        return DetourSpan(part, motion or Motion(ROLLING, part[0, CURVATURE]), end)

    def _is_open_at(self, reference: ReferencePath, arc_length: float) -> bool:
        """Whether the path itself has the body's width to spare, about a place where its curve is blocked."""
        width, along = self._robot.half_width, node_at(reference.curve, arc_length)[ALONG_PATH]
        places = along + np.arange(-self._robot.reach, self._scales.lead, width / 2)
        points = nodes_at(reference.parsed.curve, places, ALONG_PATH)[:, :2].tolist()
        return all(point_clearance(x, y, self._obstacles, width) >= width for x, y in points)

    def _end_of(self, begin: float, detour: Floats) -> float:
        return float(begin + np.abs(detour[:, LENGTH]).sum() - self._scales.spacing)

    def _node_before(self, curve: Floats, arc_length: float) -> float:
        """Return the ARC_LENGTH of a node just before a place, if there is one, so that no sliver of an arc is left."""
        node = curve[max(int(curve[:, ARC_LENGTH].searchsorted(arc_length, "right")) - 1, 0), ARC_LENGTH]
        return float(node if arc_length - node < 2 * self._scales.spacing else arc_length)


def _spliced(reference: ReferencePath, span: DetourSpan, detour: Floats) -> ReferencePath:
    first, last = span.curve[[0, -1], ARC_LENGTH]
    before, after = between(reference.curve, -math.inf, first), between(reference.curve, last, math.inf)
    return reference._replace(curve=chained(before, detour, after) if len(after) > 1 else chained(before, detour))


def _in_short_arcs(curve: Floats, longest: float) -> Floats:
    """Divide long arcs, so that an obstacle is found where it is."""
    if np.abs(curve[:, LENGTH]).max() <= longest:
        return curve
    places = np.union1d(curve[:, ARC_LENGTH], np.arange(curve[0, ARC_LENGTH], curve[-1, ARC_LENGTH], longest))
    nodes = nodes_at(curve, places)
    nodes[:, LENGTH] = np.sign(nodes[:, LENGTH]) * np.diff(places, append=places[-1])
    return nodes
