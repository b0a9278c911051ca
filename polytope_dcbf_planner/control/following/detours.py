"""Getting a way past what stands on it: by easing it aside, by a swerve, or by a manoeuvre."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from polytope_dcbf_planner.arrays import Floats
from polytope_dcbf_planner.control.following import smoothing
from polytope_dcbf_planner.control.following.guide import Guide
from polytope_dcbf_planner.control.following.line import pin_end, smoothed, targets_of
from polytope_dcbf_planner.control.following.obstruction import BREAK, obstructed_arcs
from polytope_dcbf_planner.control.following.scales import Motion, Scales
from polytope_dcbf_planner.control.following.sidestep import sidestep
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
    nodes_at,
    pose_of,
    way_of_arcs,
    way_through,
    wrapped,
)
from polytope_dcbf_planner.errors import NoPathError
from polytope_dcbf_planner.geometry.distance import clearance
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.planning.costs import Car
from polytope_dcbf_planner.planning.manoeuvre import plan_manoeuvre
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.path import Goal
from polytope_dcbf_planner.world.world import World

_GREEDS = (1.25, 2.5)  # first for the better side, and then for any
_MOST_EXPANSIONS = 8000  # of a search for a manoeuvre, which holds up all other work on the way


class Stretch(NamedTuple):
    """The part of a way that is to be replaced."""

    way: Floats
    motion: Motion
    end: Goal | None  # where the new part must end; None if anywhere abreast of the old end will do


class Detours:
    """Each method returns a clear way in place of a stretch, within `max_deviation` of the path, or None."""

    def __init__(self, robot: Robot, parameters: Parameters, scales: Scales, guide: Guide, obstacles: Shapes) -> None:
        self._robot, self._parameters, self._scales = robot, parameters, scales
        self._guide, self._obstacles = guide, obstacles

    def obstructed(self, way: Floats, keep: float | None = None) -> NDArray[np.bool_]:
        """Mark the arcs that are broken or too sharp, or bring the body too near an obstacle: by default, blocked.

        About an end of the way that is itself too near, but not touching, the body is held to less.
        """
        robot, margin = self._robot, self._parameters.safety_margin
        keeps = np.full(len(way), max(self._scales.blocked, 1e-9) if keep is None else keep)
        for end, least, share in ((0, 0.0, 0.9), (-1, margin, 0.98)) if keep is None else ():
            if (
                least
                < (gap := clearance(robot.body, pose_of(way[end]), self._obstacles, 2 * keeps[end]))
                < 2 * keeps[end]
            ):
                eased = share * gap + 0.002 * np.abs(way[:, DISTANCE] - way[end, DISTANCE]) * (end != 0)
                keeps = np.minimum(keeps, eased)
        too_sharp = np.abs(way[:-1, CURVATURE]) > 1.01 * robot.max_curvature  # once the steering has been learnt
        return too_sharp | obstructed_arcs(np.ascontiguousarray(way), robot.body, self._obstacles, keeps)

    def ease(self, stretch: Stretch, line: Floats) -> Floats | None:
        """Let the obstacles push the way aside, and the line draw it back."""
        robot, scales, nodes = self._robot, self._scales, evened(stretch.way, self._scales.spacing)
        if len(nodes) < 2:
            return None
        targets = targets_of(nodes, stretch.motion, robot, scales)
        targets[:, :3] = nodes_at(line, nodes[:, ALONG], ALONG)[:, :3]
        targets[:-1, CURVATURE] = nodes_at(line, (nodes[:-1, ALONG] + nodes[1:, ALONG]) / 2, ALONG)[:, CURVATURE]
        if stretch.end:
            pin_end(targets, stretch.end)
        start, manoeuvring = pose_of(stretch.way[0]), len(legs_of(nodes)) > 1
        for scale in (scales.detail,) if manoeuvring else dict.fromkeys((scales.swerve, scales.detail)):
            scene = smoothing.Scene(robot.body, self._obstacles, scales.keep, scales.comfort, scale)
            way = smoothed(scene, targets, start, stretch.motion, nodes, nodes)
            turned, before = (np.abs(wrapped(each[:, YAW] - targets[:, YAW])).max() for each in (way, nodes))
            if turned <= max(before, math.pi / 2) and self._serves(way, stretch, line):  # it has not tied a loop
                return way
        return None

    def swerve(self, stretch: Stretch, line: Floats) -> Floats | None:
        """Search for the side on which to pass each obstacle, with no change of gear, and ease what is found."""
        legs, robot, scales = legs_of(stretch.way), self._robot, self._scales
        marked = [number for number, leg in enumerate(legs) if self.obstructed(leg).any()]
        if not marked:
            return None
        leg = legs[marked[0]]
        along = evened(between(line, leg[0, ALONG], leg[-1, ALONG], ALONG), scales.spacing)
        if len(legs_of(along)) != 1 or along[0, LENGTH] * leg[0, LENGTH] < 0:
            return None
        targets = targets_of(along, Motion() if marked[0] else stretch.motion, robot, scales)
        rejoins = stretch.end is not None or marked[0] < len(legs) - 1
        search = self._car(leg), targets, pose_of(leg[0]), float(self._parameters.max_deviation), rejoins
        found = next((nodes for greed in _GREEDS if len(nodes := sidestep(*search, greed)) > 1), None)
        if found is None:
            return None
        rough = way_through(found[:, :3], found[:-1, LENGTH], found[:-1, CURVATURE])
        rough[:, ALONG] = along[found[:, -1].astype(int), ALONG]
        way = chained(*legs[: marked[0]], rough, *legs[marked[0] + 1 :])
        return self.ease(stretch._replace(way=way), line)

    def manoeuvre(self, stretch: Stretch, line: Floats) -> Floats | None:
        """Search as the global planner does, with changes of gear."""
        given, old = self._parameters, stretch.way
        if stretch.end is None:
            return None
        given = replace(given, search_limit=min(given.search_limit, _MOST_EXPANSIONS))
        if stretch.end is not self._guide.goal:
            given = replace(given, position_tolerance=1e-5, yaw_tolerance=1e-4)
        room = given.max_deviation + self._robot.reach
        area = shapely.box(*(old[:, :2].min(axis=0) - room), *(old[:, :2].max(axis=0) + room))
        world = World(self._obstacles, shapely.get_coordinates(area)[:4])
        try:
            way = way_of_arcs(plan_manoeuvre(self._robot, given, world, pose_of(old[0]), stretch.end).poses)
        except NoPathError:
            return None
        way[:, ALONG] = np.interp(way[:, DISTANCE], way[[0, -1], DISTANCE], old[[0, -1], ALONG])
        return way if len(way) > 1 and self._keeps_near(way, line) else None

    def _serves(self, way: Floats, stretch: Stretch, line: Floats) -> bool:
        given, reach = self._parameters, self._robot.reach
        tolerances = BREAK * reach / 3, BREAK / 3
        if stretch.end is self._guide.goal:
            tolerances = given.position_tolerance / 2, given.yaw_tolerance / 2
        if stretch.end and not stretch.end.reached_by(pose_of(way[-1]), *tolerances):
            return False
        return not self.obstructed(way).any() and self._keeps_near(way, line)

    def _keeps_near(self, way: Floats, line: Floats) -> bool:
        """Whether a way strays from the path by no more than is allowed, or than the line must."""
        first, last = way[[0, -1], ALONG] + np.array([-1, 1]) * self._scales.lead
        corners = between(self._guide.way, first, last, ALONG)[:, :2]
        path = shapely.LineString(np.vstack([corners, corners[-1]]))
        own = between(line, first, last, ALONG)
        strays, must = (shapely.distance(path, shapely.points(each[:, :2])).max() for each in (way, own))
        return bool(strays <= max(self._parameters.max_deviation, must))

    def _car(self, leg: Floats) -> Car:
        robot, scales = self._robot, self._scales
        step = max(0.4 / scales.sharpest, 1.5 * scales.spacing, scales.swerve / 3)
        floor = min(0.99 * clearance(robot.body, pose_of(leg[0]), self._obstacles, scales.keep), scales.keep)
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
            1.0,
            0.0,
            0.0,
        )
