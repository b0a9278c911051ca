"""The centreline: the curve that the car would drive along a path with nothing on it, fitted a piece at a time."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import CURVATURE, LENGTH, YAW, Floats, Pose
from polytope_dcbf_planner.control.following import smoothing
from polytope_dcbf_planner.control.following.curve import (
    ALONG_PATH,
    ARC_LENGTH,
    between,
    chained,
    curve_of_poses,
    curve_through,
    evened,
    pose_of,
    segments_of,
)
from polytope_dcbf_planner.control.following.parsing import ParsedPath
from polytope_dcbf_planner.control.following.scales import ROLLING, Motion, Scales, sharpest_at
from polytope_dcbf_planner.geometry.shapes import pack
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.planning.manoeuvre import direct_manoeuvre
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.path import Goal

END_PIN, CUSP_PIN = 3e3, 3.0  # weights that hold a curve to its end, and loosely to each cusp
_LAST_LOCK = 0.998  # of max_curvature, for a path whose own planner left no steering in hand
_AT_REST = 0.02  # the stiffness where the wheels can be turned at rest
_OVERLAP = 12.0  # scales; so much more is fitted than is kept, so that the pieces do not show
_AIM = 0.5  # the share of the goal's tolerances within which a centreline must end
_ON_THE_PATH = 0.05  # wheelbases, beyond its margin and its noise, within which a car need not be led to its path
_EXITS, _END_HEADINGS = 8, 8  # how many places to leave from, and headings to end with, are tried for a last manoeuvre


class CentrelineFitter:
    """Smooths a parsed path into arcs that the car can drive, from the car to the goal."""

    def __init__(self, robot: Robot, parameters: Parameters, scales: Scales) -> None:
        self._robot, self._parameters, self._scales = robot, parameters, scales
        self._open_ground = pack()

    def begin(self, parsed: ParsedPath, along: float, start: Pose, motion: Motion) -> tuple[ParsedPath, Floats]:
        """Return the path, with a lead to it if the car is far off, and the first piece of its centreline."""
        rest = between(parsed.curve, along, math.inf, ALONG_PATH)
        x, y, yaw = pose_of(rest[0])
        offset, robot = math.dist(start[:2], (x, y)), self._robot
        if parsed.drivable and len(rest) > 1:
            miss = offset + robot.reach * abs(math.remainder(yaw - start[2], math.tau))
            if miss < _ON_THE_PATH * robot.wheelbase + 2 * (
                self._parameters.safety_margin + 2 * self._parameters.position_noise
            ):
                return parsed, self.extended(parsed, rest[:1], along + self._scales.lookout)
        if offset > 2 * robot.wheelbase or (len(rest) < 2 and offset > robot.wheelbase):
            bearing = math.atan2(y - start[1], x - start[0])
            lead = curve_through(np.array([(*start[:2], bearing), (x, y, bearing)]), np.array([offset]), np.zeros(1))
            along -= offset
            lead[:, ALONG_PATH] += along
            parsed = parsed._replace(curve=chained(lead, rest if len(rest) > 1 else lead[1:]))
        parsed = parsed._replace(drivable=False)
        return parsed, self._piece(parsed, along, start, motion, along + self._scales.lookout)

    def extended(self, parsed: ParsedPath, centreline: Floats, until: float) -> Floats:
        """Return the centreline, fitted at least as far as a place along the parsed path."""
        along, end = centreline[-1, ALONG_PATH], parsed.curve[-1, ALONG_PATH]
        if along >= min(until, end - 1e-9):
            return centreline
        if parsed.drivable:
            return chained(centreline, between(parsed.curve, along, until + self._scales.lookout, ALONG_PATH))
        motion = Motion(ROLLING, centreline[-2:, CURVATURE].item(0))
        return chained(centreline, self._piece(parsed, along, pose_of(centreline[-1]), motion, until))

    def _piece(self, parsed: ParsedPath, along: float, start: Pose, motion: Motion, until: float) -> Floats:
        scales, goal = self._scales, parsed.goal
        scale = min(max(parsed.spacing / 3, scales.detail), scales.swerve)
        overlap, until = _OVERLAP * scale + math.tau / scales.sharpest, until + scales.lookout
        ends = until + 2 * overlap >= parsed.curve[-1, ALONG_PATH]
        nodes = evened(between(parsed.curve, along, math.inf if ends else until + overlap, ALONG_PATH), scales.spacing)
        if len(nodes) < 2:
            nodes[0, :3] = start
            return self._finished(nodes, goal)
        targets = targets_of(_with_smooth_headings(nodes, scale), motion, self._robot, scales)
        targets[:, CURVATURE] = 0.0
        scene = smoothing.Scene(self._robot.body, self._open_ground, 0.0, 0.0, scale)
        guess = smoothing.pursue(targets, start, math.ceil(max(1 / scales.sharpest, scale) / scales.spacing))
        centreline = smoothed(scene, targets, start, motion, guess, nodes)
        if not ends:
            return centreline[: np.searchsorted(centreline[:, ALONG_PATH], until) + 1]
        pin_end(targets, goal)
        for lock in (scales.sharpest, _LAST_LOCK * self._robot.max_curvature):  # a planner may have left none in hand
            targets[targets[:, smoothing.SHARPEST] >= scales.sharpest, smoothing.SHARPEST] = lock
            pinned = smoothed(scene, targets, start, motion, centreline, nodes)
            strays = np.hypot(*(pinned[:, :2] - centreline[:, :2]).T).max() > 0.5 / scales.sharpest + scale
            if self._reaches(pinned, goal) and not strays:
                return pinned
        return self._finished(centreline, goal)

    def _reaches(self, centreline: Floats, goal: Goal) -> bool:
        given = self._parameters
        return goal.reached_by(pose_of(centreline[-1]), _AIM * given.position_tolerance, _AIM * given.yaw_tolerance)

    def _finished(self, centreline: Floats, goal: Goal) -> Floats:
        """Leave a centreline that cannot end at its goal where a manoeuvre to the goal costs least."""
        if self._reaches(centreline, goal):
            return centreline
        radius, options = 1 / self._scales.sharpest, []
        near = np.flatnonzero(centreline[:, ARC_LENGTH] >= centreline[-1, ARC_LENGTH] - math.pi * radius)
        for node in near[:: -max(len(near) // _EXITS, 1)]:
            x, y, yaw = start = pose_of(centreline[node])
            by_one_arc = 2 * math.atan2(goal.y - y, goal.x - x) - yaw
            for heading in (
                [by_one_arc, *(yaw + np.arange(_END_HEADINGS) * math.tau / _END_HEADINGS)]
                if goal.yaw is None
                else [goal.yaw]
            ):
                end = (float(goal.x), float(goal.y), float(heading))
                if shot := direct_manoeuvre(self._robot, self._parameters, self._open_ground, start, end):
                    tail = curve_of_poses(shot.poses)
                    tail[:, ALONG_PATH] = np.linspace(
                        centreline[node, ALONG_PATH], centreline[-1, ALONG_PATH] + self._scales.spacing, len(tail)
                    )
                    curve = chained(centreline[: node + 1], tail)
                    skipped = centreline[-1, ARC_LENGTH] - centreline[node, ARC_LENGTH]
                    options.append((curve[-1, ARC_LENGTH] + skipped / 2 + radius * len(segments_of(curve)), curve))
        return min(options, key=lambda option: option[0])[1] if options else centreline


def targets_of(nodes: Floats, motion: Motion, robot: Robot, scales: Scales) -> Floats:
    targets = np.zeros((len(nodes), smoothing.COLUMNS))
    targets[:, : CURVATURE + 1] = nodes[:, : CURVATURE + 1]
    sharpest = sharpest_at(nodes[:, ARC_LENGTH] - nodes[0, ARC_LENGTH], motion.speed, robot, scales)
    own = np.minimum(np.abs(nodes[:, CURVATURE]), _LAST_LOCK * robot.max_curvature)
    sharpest = np.where(sharpest < scales.sharpest, sharpest, np.maximum(sharpest, own))
    cusps = np.append(False, nodes[:-1, LENGTH] * nodes[1:, LENGTH] < 0)
    targets[:, smoothing.SHARPEST], targets[:, smoothing.PIN] = sharpest, CUSP_PIN * cusps
    targets[:, smoothing.STIFFNESS] = np.where(cusps, _AT_REST, 1.0)
    targets[0, smoothing.STIFFNESS] = 1.0 if motion.speed else _AT_REST
    return targets


def pin_end(targets: Floats, goal: Goal) -> None:
    targets[-1, :2], targets[-1, smoothing.PIN] = goal[:2], END_PIN
    if goal.yaw is not None:
        targets[-1, YAW], targets[-1, smoothing.YAW_PIN] = goal.yaw, END_PIN


def smoothed(
    scene: smoothing.Scene, targets: Floats, start: Pose, motion: Motion, guess: Floats, like: Floats
) -> Floats:
    """Return the smoother's answer as a curve, whose nodes have the places of those of `like`."""
    curve = like.copy()
    arcs = np.ascontiguousarray(guess[:, : CURVATURE + 1])
    curve[:, : CURVATURE + 1] = smoothing.smooth(scene, targets, start, float(motion.curvature), arcs)
    return chained(curve)


def _with_smooth_headings(nodes: Floats, scale: float) -> Floats:
    """Give each node the heading of a chord across it, which jitter barely turns."""
    for segment in segments_of(nodes):
        rows, span = np.arange(len(segment)), math.ceil(scale / abs(segment[0, LENGTH]))
        chords = segment[np.minimum(rows + span, rows[-1]), :2] - segment[np.maximum(rows - span, 0), :2]
        segment[:, YAW] = np.arctan2(*(np.sign(segment[0, LENGTH]) * chords.T[::-1]))
    return nodes
