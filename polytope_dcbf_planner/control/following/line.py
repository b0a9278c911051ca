"""The line: the way that the car would drive along a guide if nothing stood on it. It is fitted a piece at a time."""

import math

import numpy as np

from polytope_dcbf_planner.arrays import Floats, Pose
from polytope_dcbf_planner.control.following import smoothing
from polytope_dcbf_planner.control.following.guide import Guide
from polytope_dcbf_planner.control.following.scales import Motion, Scales, sharpest_at
from polytope_dcbf_planner.control.following.way import (
    ALONG,
    CURVATURE,
    DISTANCE,
    LENGTH,
    YAW,
    between,
    chained,
    evened,
    legs_of,
    pose_of,
    way_of_arcs,
    way_through,
)
from polytope_dcbf_planner.geometry.shapes import pack
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.planning.manoeuvre import direct_manoeuvre
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.path import Goal

END_PIN, CUSP_PIN = 3e3, 3.0
_LAST_LOCK = 0.998
_AT_REST = 0.02  # the stiffness where the wheels can be turned at rest
_OVERLAP = 12.0  # scales; so much more is fitted than is kept, so that the pieces do not show
_AIM = 0.5  # the share of the goal's tolerances within which a line must end


class LineFitter:
    def __init__(self, robot: Robot, parameters: Parameters, scales: Scales) -> None:
        self._robot, self._parameters, self._scales = robot, parameters, scales
        self._open_ground = pack()

    def begin(self, guide: Guide, along: float, start: Pose, motion: Motion) -> tuple[Guide, Floats]:
        """Return the first piece of the line from the car, and the guide, with a lead to it if the car is far off."""
        rest = between(guide.way, along, math.inf, ALONG)
        x, y, yaw = pose_of(rest[0])
        offset, robot = math.dist(start[:2], (x, y)), self._robot
        if guide.drivable and len(rest) > 1:
            miss = offset + robot.reach * abs(math.remainder(yaw - start[2], math.tau))
            if miss < 0.05 * robot.wheelbase + 2 * self._parameters.safety_margin + 4 * self._parameters.position_noise:
                return guide, self.extended(guide, rest[:1], along + self._scales.lookout)
        if offset > 2 * robot.wheelbase or (len(rest) < 2 and offset > robot.wheelbase):
            bearing = math.atan2(y - start[1], x - start[0])
            lead = way_through(np.array([(*start[:2], bearing), (x, y, bearing)]), np.array([offset]), np.zeros(1))
            along -= offset
            lead[:, ALONG] += along
            guide = guide._replace(way=chained(lead, rest if len(rest) > 1 else lead[1:]))
        guide = guide._replace(drivable=False)
        return guide, self._piece(guide, along, start, motion, along + self._scales.lookout)

    def extended(self, guide: Guide, line: Floats, until: float) -> Floats:
        """Return the line, fitted at least as far as a place along the guide."""
        along, end = line[-1, ALONG], guide.way[-1, ALONG]
        if along >= min(until, end - 1e-9):
            return line
        if guide.drivable:
            return chained(line, between(guide.way, along, until + self._scales.lookout, ALONG))
        motion = Motion(1e-9, line[-2:, CURVATURE].item(0))
        return chained(line, self._piece(guide, along, pose_of(line[-1]), motion, until))

    def _piece(self, guide: Guide, along: float, start: Pose, motion: Motion, until: float) -> Floats:
        scales, goal = self._scales, guide.goal
        scale = min(max(guide.spacing / 3, scales.detail), scales.swerve)
        overlap, until = _OVERLAP * scale + math.tau / scales.sharpest, until + scales.lookout
        ends = until + 2 * overlap >= guide.way[-1, ALONG]
        nodes = evened(between(guide.way, along, math.inf if ends else until + overlap, ALONG), scales.spacing)
        if len(nodes) < 2:
            nodes[0, :3] = start
            return self._finished(nodes, goal)
        targets = targets_of(_with_smooth_headings(nodes, scale), motion, self._robot, scales)
        targets[:, smoothing.CURVATURE] = 0.0
        scene = smoothing.Scene(self._robot.body, self._open_ground, 0.0, 0.0, scale)
        guess = smoothing.pursue(targets, start, math.ceil(max(1 / scales.sharpest, scale) / scales.spacing))
        line = smoothed(scene, targets, start, motion, guess, nodes)
        if not ends:
            return line[: np.searchsorted(line[:, ALONG], until) + 1]
        pin_end(targets, goal)
        for lock in (scales.sharpest, _LAST_LOCK * self._robot.max_curvature):  # a planner may have left none in hand
            targets[targets[:, smoothing.SHARPEST] >= scales.sharpest, smoothing.SHARPEST] = lock
            pinned = smoothed(scene, targets, start, motion, line, nodes)
            strays = np.hypot(*(pinned[:, :2] - line[:, :2]).T).max() > 0.5 / scales.sharpest + scale
            if self._reaches(pinned, goal) and not strays:
                return pinned
        return self._finished(line, goal)

    def _reaches(self, line: Floats, goal: Goal) -> bool:
        given = self._parameters
        return goal.reached_by(pose_of(line[-1]), _AIM * given.position_tolerance, _AIM * given.yaw_tolerance)

    def _finished(self, line: Floats, goal: Goal) -> Floats:
        """Leave a line that cannot end at its goal where a manoeuvre to the goal costs least."""
        if self._reaches(line, goal):
            return line
        radius, options = 1 / self._scales.sharpest, []
        near = np.flatnonzero(line[:, DISTANCE] >= line[-1, DISTANCE] - math.pi * radius)
        for node in near[:: -max(len(near) // 8, 1)]:
            x, y, yaw = start = pose_of(line[node])
            by_one_arc = 2 * math.atan2(goal.y - y, goal.x - x) - yaw
            for heading in [by_one_arc, *(yaw + np.arange(8) * math.tau / 8)] if goal.yaw is None else [goal.yaw]:
                end = (float(goal.x), float(goal.y), float(heading))
                if shot := direct_manoeuvre(self._robot, self._parameters, self._open_ground, start, end):
                    tail = way_of_arcs(shot.poses)
                    tail[:, ALONG] = np.linspace(line[node, ALONG], line[-1, ALONG] + self._scales.spacing, len(tail))
                    way = chained(line[: node + 1], tail)
                    skipped = line[-1, DISTANCE] - line[node, DISTANCE]
                    options.append((way[-1, DISTANCE] + skipped / 2 + radius * len(legs_of(way)), way))
        return min(options, key=lambda option: option[0])[1] if options else line


def targets_of(nodes: Floats, motion: Motion, robot: Robot, scales: Scales) -> Floats:
    targets = np.zeros((len(nodes), smoothing.COLUMNS))
    targets[:, : CURVATURE + 1] = nodes[:, : CURVATURE + 1]
    sharpest = sharpest_at(nodes[:, DISTANCE] - nodes[0, DISTANCE], motion.speed, robot, scales)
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
    """Return the smoother's answer as a way, whose nodes have the places of those of `like`."""
    way = like.copy()
    arcs = np.ascontiguousarray(guess[:, : CURVATURE + 1])
    way[:, : CURVATURE + 1] = smoothing.smooth(scene, targets, start, float(motion.curvature), arcs)
    return chained(way)


def _with_smooth_headings(nodes: Floats, scale: float) -> Floats:
    """Give each node the heading of a chord across it, which jitter barely turns."""
    for leg in legs_of(nodes):
        rows, span = np.arange(len(leg)), math.ceil(scale / abs(leg[0, LENGTH]))
        chords = leg[np.minimum(rows + span, rows[-1]), :2] - leg[np.maximum(rows - span, 0), :2]
        leg[:, YAW] = np.arctan2(*(np.sign(leg[0, LENGTH]) * chords.T[::-1]))
    return nodes
