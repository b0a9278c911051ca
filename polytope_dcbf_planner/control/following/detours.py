"""Getting a curve past what stands on it: by easing it aside, by a sidestep, or by a manoeuvre."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from polytope_dcbf_planner.common.arrays import CURVATURE, LENGTH, YAW, Floats
from polytope_dcbf_planner.common.errors import NoPathError
from polytope_dcbf_planner.control.following import smoothing
from polytope_dcbf_planner.control.following.centreline import pin_end, smoothed, targets_of
from polytope_dcbf_planner.control.following.corridor import free_shifts
from polytope_dcbf_planner.control.following.curve import (
    ALONG_PATH,
    ARC_LENGTH,
    between,
    chained,
    curve_of_poses,
    curve_through,
    evened,
    nodes_at,
    pose_of,
    segments_of,
    wrapped,
)
from polytope_dcbf_planner.control.following.obstruction import BREAK, obstructed_arcs
from polytope_dcbf_planner.control.following.parsing import ParsedPath
from polytope_dcbf_planner.control.following.scales import Motion, Scales
from polytope_dcbf_planner.control.following.sidestep import search_sides
from polytope_dcbf_planner.geometry.distance import clearance
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.planning.costs import Car
from polytope_dcbf_planner.planning.manoeuvre import plan_manoeuvre
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.path import Goal
from polytope_dcbf_planner.world.world import World

_GREEDS = (1.25, 2.5)  # first for the better side, and then for any
_MOST_EXPANSIONS = 8000  # of a search for a manoeuvre, which holds up all other work on the curve
_FROM_CRAMPED, _TO_CRAMPED = 0.9, 0.98  # of its clearance, which is kept near a cramped start and a cramped end
_OPENING = 0.002  # m more of clearance for each metre back from a cramped end
_TOO_SHARP = 1.01  # of max_curvature; a curve can pass that once less steering has been learnt than was stated
_EXACTLY = 1e-5, 1e-4  # m and rad within which a manoeuvre must rejoin the curve
# One step of a sidestep's search turns the car this far at full lock, unless that is too short to get on.
_STEP_TURN, _STEP_NODES, _STEPS_IN_A_SWERVE = 0.4, 1.5, 3  # rad; node spacings; a count
_NO_CLOSER = 0.99  # of its clearance, which a sidestep from a cramped start must keep
_SIDE_SHARE = 0.8  # of max_deviation, which keeping to a side may use; the rest is for smoothing


class DetourSpan(NamedTuple):
    """The part of a curve that is to be replaced."""

    curve: Floats
    motion: Motion
    end: Goal | None  # where the new part must end; None if anywhere abreast of the old end will do


class Detours:
    """Each method returns a clear curve in place of a span, within `max_deviation` of the path, or None."""

    def __init__(
        self, robot: Robot, parameters: Parameters, scales: Scales, parsed: ParsedPath, obstacles: Shapes
    ) -> None:
        self._robot, self._parameters, self._scales = robot, parameters, scales
        self._parsed, self._obstacles = parsed, obstacles

    def obstructed(self, curve: Floats, keep: float | None = None) -> NDArray[np.bool_]:
        """Mark the arcs that are broken or too sharp, or bring the body too near an obstacle: by default, blocked.

        About an end of the curve that is itself too near, but not touching, the body is held to less.
        """
        robot, margin = self._robot, self._parameters.safety_margin
        keeps = np.full(len(curve), max(self._scales.blocked, 1e-9) if keep is None else keep)
        for end, least, share in ((0, 0.0, _FROM_CRAMPED), (-1, margin, _TO_CRAMPED)) if keep is None else ():
            gap = clearance(robot.body, pose_of(curve[end]), self._obstacles, 2 * keeps[end])
            if least < gap < 2 * keeps[end]:
                eased = share * gap + _OPENING * np.abs(curve[:, ARC_LENGTH] - curve[end, ARC_LENGTH]) * (end != 0)
                keeps = np.minimum(keeps, eased)
        too_sharp = np.abs(curve[:-1, CURVATURE]) > _TOO_SHARP * robot.max_curvature
        return too_sharp | obstructed_arcs(np.ascontiguousarray(curve), robot.body, self._obstacles, keeps)

    def ease(self, span: DetourSpan, centreline: Floats) -> Floats | None:
        """Let the obstacles push the curve aside, and the centreline draw it back."""
        robot, scales, nodes = self._robot, self._scales, evened(span.curve, self._scales.spacing)
        if len(nodes) < 2:
            return None
        targets = targets_of(nodes, span.motion, robot, scales)
        targets[:, :3] = nodes_at(centreline, nodes[:, ALONG_PATH], ALONG_PATH)[:, :3]
        targets[:-1, CURVATURE] = nodes_at(
            centreline, (nodes[:-1, ALONG_PATH] + nodes[1:, ALONG_PATH]) / 2, ALONG_PATH
        )[:, CURVATURE]
        if span.end:
            pin_end(targets, span.end)
        start, manoeuvring = pose_of(span.curve[0]), len(segments_of(nodes)) > 1
        attempts = [(targets, scale, scales.comfort) for scale in dict.fromkeys((scales.swerve, scales.detail))]
        if manoeuvring:
            attempts = attempts[-1:]
        elif scales.preferred > scales.comfort or self._parameters.side:  # a wish, so the plain attempts follow it
            attempts.insert(0, (self._kept_to_the_side(targets), scales.swerve, scales.preferred))
        for aims, scale, comfort in attempts:
            scene = smoothing.Scene(robot.body, self._obstacles, scales.keep, comfort, scale)
            curve = smoothed(scene, aims, start, span.motion, nodes, nodes)
            turned, before = (np.abs(wrapped(each[:, YAW] - targets[:, YAW])).max() for each in (curve, nodes))
            if turned <= max(before, math.pi / 2) and self._serves(curve, span, centreline):  # it has not tied a loop
                return curve
        return None

    def sidestep(self, span: DetourSpan, centreline: Floats) -> Floats | None:
        """Search for the side on which to pass each obstacle, with no change of gear, and ease what is found."""
        segments, robot, scales = segments_of(span.curve), self._robot, self._scales
        marked = [number for number, segment in enumerate(segments) if self.obstructed(segment).any()]
        if not marked:
            return None
        segment = segments[marked[0]]
        along = evened(between(centreline, segment[0, ALONG_PATH], segment[-1, ALONG_PATH], ALONG_PATH), scales.spacing)
        if len(segments_of(along)) != 1 or along[0, LENGTH] * segment[0, LENGTH] < 0:
            return None
        targets = targets_of(along, Motion() if marked[0] else span.motion, robot, scales)
        rejoins = span.end is not None or marked[0] < len(segments) - 1
        search = self._car(segment), targets, pose_of(segment[0]), float(self._parameters.max_deviation), rejoins
        found = next((nodes for greed in _GREEDS if len(nodes := search_sides(*search, greed)) > 1), None)
        if found is None:
            return None
        rough = curve_through(found[:, :3], found[:-1, LENGTH], found[:-1, CURVATURE])
        rough[:, ALONG_PATH] = along[found[:, -1].astype(int), ALONG_PATH]
        curve = chained(*segments[: marked[0]], rough, *segments[marked[0] + 1 :])
        return self.ease(span._replace(curve=curve), centreline)

    def manoeuvre(self, span: DetourSpan, centreline: Floats) -> Floats | None:
        """Search as the global planner does, with changes of gear."""
        given, old = self._parameters, span.curve
        if span.end is None:
            return None
        given = replace(given, search_limit=min(given.search_limit, _MOST_EXPANSIONS))
        if span.end is not self._parsed.goal:
            given = replace(given, position_tolerance=_EXACTLY[0], yaw_tolerance=_EXACTLY[1])
        room = given.max_deviation + self._robot.reach
        area = shapely.box(*(old[:, :2].min(axis=0) - room), *(old[:, :2].max(axis=0) + room))
        world = World(self._obstacles, shapely.get_coordinates(area)[:4])
        try:
            curve = curve_of_poses(plan_manoeuvre(self._robot, given, world, pose_of(old[0]), span.end).poses)
        except NoPathError:
            return None
        curve[:, ALONG_PATH] = np.interp(curve[:, ARC_LENGTH], curve[[0, -1], ARC_LENGTH], old[[0, -1], ALONG_PATH])
        return curve if len(curve) > 1 and self._keeps_near(curve, centreline) else None

    def _kept_to_the_side(self, targets: Floats) -> Floats:
        """Move the targets towards the wall on `keep_side`, where there is one, but not into its doors and bays."""
        side, scales = self._parameters.side * np.sign(targets[0, LENGTH]), self._scales
        if not side:
            return targets
        most = _SIDE_SHARE * self._parameters.max_deviation
        far = 2 * (most + scales.preferred)
        free = np.abs(free_shifts(self._robot.body, targets, self._obstacles, float(side * far)))
        window = math.ceil(scales.lead / scales.spacing)
        free = sliding_window_view(np.pad(free, window, "edge"), 2 * window + 1).min(axis=1)
        shifts = side * np.where(free < far, np.clip(free - scales.preferred, 0.0, most), 0.0)
        if targets[-1, smoothing.PIN]:  # the end stays, and the curve must have room to come back to it
            shifts *= np.minimum(np.arange(len(targets))[::-1] / window, 1.0)
        moved = targets.copy()
        moved[:, :2] += shifts[:, None] * np.column_stack([-np.sin(targets[:, YAW]), np.cos(targets[:, YAW])])
        return moved

    def _serves(self, curve: Floats, span: DetourSpan, centreline: Floats) -> bool:
        given, reach = self._parameters, self._robot.reach
        tolerances = BREAK * reach / 3, BREAK / 3
        if span.end is self._parsed.goal:
            tolerances = given.position_tolerance / 2, given.yaw_tolerance / 2
        if span.end and not span.end.reached_by(pose_of(curve[-1]), *tolerances):
            return False
        return not self.obstructed(curve).any() and self._keeps_near(curve, centreline)

    def _keeps_near(self, curve: Floats, centreline: Floats) -> bool:
        """Whether a curve strays from the path by no more than is allowed, or than the centreline must."""
        first, last = curve[[0, -1], ALONG_PATH] + np.array([-1, 1]) * self._scales.lead
        corners = between(self._parsed.curve, first, last, ALONG_PATH)[:, :2]
        path = shapely.LineString(np.vstack([corners, corners[-1]]))
        own = between(centreline, first, last, ALONG_PATH)
        strays, must = (shapely.distance(path, shapely.points(each[:, :2])).max() for each in (curve, own))
        return bool(strays <= max(self._parameters.max_deviation, must))

    def _car(self, segment: Floats) -> Car:
        robot, scales = self._robot, self._scales
        step = max(_STEP_TURN / scales.sharpest, _STEP_NODES * scales.spacing, scales.swerve / _STEPS_IN_A_SWERVE)
        floor = min(_NO_CLOSER * clearance(robot.body, pose_of(segment[0]), self._obstacles, scales.keep), scales.keep)
        narrow = (scales.keep + scales.comfort) / 2
        return Car(
            robot.body,
            self._obstacles,
            scales.sharpest,
            step,
            scales.keep,
            floor,
            narrow,
            scales.comfort,
            reverse_cost=1.0,
            cusp_cost=0.0,
            steering_cost=0.0,
            preferred=0.0,
        )
