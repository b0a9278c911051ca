"""Making a reference path, and keeping it up as the car drives.

This is the slow work of following. It changes nothing that it is given, so it can run beside the control thread.
"""

import math
from functools import reduce

import numpy as np

from polytope_dcbf_planner.common.arrays import LENGTH, Floats
from polytope_dcbf_planner.control.following.bending import Bender
from polytope_dcbf_planner.control.following.centreline import CentrelineFitter
from polytope_dcbf_planner.control.following.curve import (
    ALONG_PATH,
    ARC_LENGTH,
    between,
    chained,
    curve_through,
    node_at,
    pose_of,
)
from polytope_dcbf_planner.control.following.joining import Bookmark, joined
from polytope_dcbf_planner.control.following.obstruction import obstructed_arcs
from polytope_dcbf_planner.control.following.pacing import EFFORT, Nearby, pace_curve
from polytope_dcbf_planner.control.following.parsing import ParsedPath, parse_path
from polytope_dcbf_planner.control.following.reference_path import HANDOVER, ReferencePath, Situation, committed
from polytope_dcbf_planner.control.following.replanning import is_replanned, still_serves
from polytope_dcbf_planner.control.following.scales import scales_of
from polytope_dcbf_planner.geometry.motion import along_arc
from polytope_dcbf_planner.geometry.shapes import Shapes, pack, within
from polytope_dcbf_planner.geometry.shapes import joined as joined_shapes
from polytope_dcbf_planner.jit.kernels import direct
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.path import Path

_KEPT_BEHIND, _MADE_AHEAD = 0.5, 3.0  # lookouts of curve
_TOPPED_UP = 0.5  # lookouts by which that may run low before more is added
_STANDOFF = 1.5  # reaches before an obstacle at which a blocked car stops, unless its turning radius is less

_obstructed_arcs = direct(obstructed_arcs)


class ReferencePathMaker:
    """Parses a path, fits its centreline, has that bent round obstacles, and paces the result."""

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._robot, self._parameters, self.scales = robot, parameters, scales_of(robot, parameters)
        self._fitter, self._open_ground = CentrelineFitter(robot, parameters, self.scales), pack()

    def take(self, path: Path, old: ReferencePath | None, bookmark: Bookmark | None, now: Situation) -> ReferencePath:
        """Return the reference path for a new path. It goes on from the old one, or is the old one if that will do."""
        robot, given, pose = self._robot, self._parameters, now.state[:3]
        parsed = parse_path(path, robot, pose)
        if not given.fit_paths and not parsed.drivable:
            return self._as_it_is(*joined(parsed, robot, pose, bookmark), now)
        if old and still_serves(old, *joined(parsed, robot, pose, bookmark), now, robot, given):
            return self.keep_up(old, now)
        new = self._begun(parsed, old.curve if old and not now.strayed else self._coasting(now), bookmark, now)
        new = self.keep_up(new._replace(searched=bool(old and old.searched)), now)
        if old and new.is_blocked and not old.is_blocked and is_replanned(old, parsed, now, robot, given):
            return self.keep_up(old, now)
        return new

    def keep_up(self, reference: ReferencePath, now: Situation) -> ReferencePath:
        """Return the reference path extended ahead of the car, bent round what stands on it, and paced afresh."""
        if not self._parameters.fit_paths and not reference.parsed.drivable:
            return reference
        reference = self._moved_on(reference, now.arc_length)._replace(blocked_at=math.inf)
        obstacles = self._near(reference.curve, now.layers)
        if len(reference.curve) > 1:
            reference = Bender(self._robot, self._parameters, self.scales, reference, obstacles, now).bent()
        return self._paced(reference._replace(searched=reference.searched and reference.is_blocked), now, obstacles)

    def is_untroubled(self, reference: ReferencePath, arc_length: float, layers: tuple[Shapes, ...]) -> bool:
        """A quick look: whether nothing has come near the curve ahead."""
        first, last = reference.curve[:, ARC_LENGTH].searchsorted((arc_length, arc_length + self.scales.lookout))
        ahead = reference.curve[max(first - 1, 0) : last + 1]
        keeps = np.full(len(ahead), self.scales.keep)
        return not (
            reference.is_blocked or any(_obstructed_arcs(ahead, self._robot.body, each, keeps).any() for each in layers)
        )

    def _begun(self, parsed: ParsedPath, present: Floats, bookmark: Bookmark | None, now: Situation) -> ReferencePath:
        """Lead from the present curve on to a path: at speed, or after a stop if that begins in the other gear."""
        for stopping in (False, True):
            before, motion = committed(present, now, self._robot, self.scales.spacing, stopping)
            start = pose_of(before[-1]) if len(before) > 1 else now.state[:3]
            led, centreline = self._fitter.begin(*joined(parsed, self._robot, start, bookmark), start, motion)
            if len(before) < 2 or centreline[0, LENGTH] * now.state.speed > 0:
                break
        before[:, ALONG_PATH] = centreline[0, ALONG_PATH]
        return ReferencePath(led, centreline, chained(before, centreline), [])

    def _coasting(self, now: Situation) -> Floats:
        """Return the curve of a car that has no reference path: on round its arc."""
        pose, speed = now.state[:3], now.state.speed
        run = speed * (abs(speed) / self._robot.max_acceleration + 2 * HANDOVER)
        poses = np.array([pose, along_arc(pose, run, run * now.curvature)])
        curve = curve_through(poses, np.array([run]), np.array([now.curvature]))
        curve[:, ARC_LENGTH] += now.arc_length
        return curve

    def _moved_on(self, reference: ReferencePath, arc_length: float) -> ReferencePath:
        """Drop what lies well behind the car, and fit more ahead of it."""
        lookout = self.scales.lookout
        curve = _from_node_before(reference.curve, arc_length - _KEPT_BEHIND * lookout, ARC_LENGTH)
        centreline = _from_node_before(reference.centreline, curve[0, ALONG_PATH], ALONG_PATH)
        until = node_at(curve, arc_length)[ALONG_PATH] + _MADE_AHEAD * lookout
        centreline = self._fitter.extended(reference.parsed, centreline, until)
        places, end = centreline[:, ALONG_PATH], curve[-1, ALONG_PATH]
        if end < min(until - _TOPPED_UP * lookout, places[-1] - 1e-9):
            last = places[min(int(places.searchsorted(until)), len(places) - 1)]
            curve = chained(curve, between(centreline, end, last, ALONG_PATH))
        return reference._replace(centreline=centreline, curve=curve)

    def _paced(self, reference: ReferencePath, now: Situation, obstacles: Shapes) -> ReferencePath:
        """A blocked car stops far enough short to steer round, should a way open."""
        robot, here = self._robot, now.arc_length
        soonest = here + now.state.speed**2 / (2 * EFFORT * robot.max_acceleration)
        halt = reference.blocked_at - min(1 / robot.max_curvature, _STANDOFF * robot.reach)
        curve = between(reference.curve, -math.inf, max(halt, min(soonest, reference.blocked_at)))
        nearby = Nearby(obstacles, (here - robot.wheelbase, here + self.scales.lookout))
        return reference._replace(segments=pace_curve(curve, reference.parsed.speeds, robot, self._parameters, nearby))

    def _as_it_is(self, parsed: ParsedPath, along: float, now: Situation) -> ReferencePath:
        """Return the paper's reference path: the path's own straight lines."""
        curve = between(parsed.curve, along, math.inf, ALONG_PATH)
        curve[:, ARC_LENGTH] += now.arc_length - curve[0, ARC_LENGTH]
        segments = pace_curve(curve, parsed.speeds, self._robot, self._parameters, None)
        return ReferencePath(parsed, curve, curve, segments)

    def _near(self, curve: Floats, layers: tuple[Shapes, ...]) -> Shapes:
        """Return as one set all that any detour from a curve could meet."""
        if len(layers) < 2:
            return layers[0] if layers else self._open_ground
        low, high = curve[:, :2].min(axis=0), curve[:, :2].max(axis=0)
        x, y = (low + high) / 2
        radius = np.hypot(*(high - low)) / 2 + self._parameters.max_deviation + self.scales.lookout

        def cut(layer: Shapes) -> Shapes:
            reaches_far_beyond = np.abs(layer.boxes[1] - (x, y, x, y)).max() > 2 * radius  # else cutting gains little
            return within(layer, x, y, radius) if reaches_far_beyond else layer

        return reduce(joined_shapes, map(cut, layers))


def _from_node_before(curve: Floats, place: float, column: int) -> Floats:
    return curve[max(int(curve[:, column].searchsorted(place)) - 1, 0) :]
