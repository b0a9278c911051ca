"""The whole planner through its public class, as a user's own loop drives it."""

import math
import time

import numpy as np
import pytest
from support.room import BOUNDS, PILLAR, least_gap, room

from polytope_dcbf_planner.api import InputError, Mover, Path, Planner, PolygonMap
from polytope_dcbf_planner.sim.lidar import Lidar
from polytope_dcbf_planner.sim.plant import Plant

WALL = [[3.0, -2.0], [3.2, -2.0], [3.2, 2.0], [3.0, 2.0]]


class Robot:
    def __init__(self, *, mapped=(PILLAR,), scanned=None, real_time=False, **changes):
        self.scenario = room(changes)
        self.plant = Plant(self.scenario.robot, self.scenario.plant, self.scenario.parameters, (0.0, 0.0, 0.0))
        self.planner = Planner(self.scenario.robot, self.scenario.parameters, real_time=real_time)
        self.planner.set_map(PolygonMap(list(mapped), bounds=tuple(BOUNDS)))
        self.rows, self.statuses, self.scanned, self.each_step = [], [], scanned, lambda: None

    def run(self, seconds=40.0, odometry=True):
        for _ in range(round(seconds / 0.1)):
            now, state = self.plant.time, self.plant.state
            if odometry:
                self.planner.add_odometry(now, state)
            if self.scanned is not None:
                lidar = Lidar(self.scenario.plant, PolygonMap(self.scanned, bounds=tuple(BOUNDS)).world((0.0, 0.0)))
                self.planner.add_scan(now, lidar.scan(state[:3])._replace(pose=lidar.mount))
            self.each_step()
            self.plant.send(self.planner.step(now))
            self.rows += self.plant.advance_to(now + 0.1)
            self.statuses.append(self.planner.status)
            if self.planner.finished:
                break
        return self.planner.status


def test_it_goes_round_what_only_the_lidar_sees_and_then_takes_another_goal():
    robot = Robot(mapped=(), scanned=[PILLAR])
    for goal in ((5.5, 0.0), (0.0, 0.0, math.pi)):
        robot.planner.set_goal(goal)
        assert not robot.planner.finished
        assert robot.run() == "arrived" and math.dist(robot.plant.state[:2], goal[:2]) < 0.15
    assert least_gap(robot.rows, PILLAR) > 0.02


def test_it_waits_for_a_door_that_is_shut_and_drives_on_when_it_opens():
    robot = Robot(mapped=(), scanned=[WALL])
    robot.planner.set_goal((5.5, 0.0))
    robot.run(10.0)
    assert "blocked" in robot.statuses and not robot.planner.finished and robot.plant.resting
    robot.scanned = []
    assert robot.run() == "arrived"


def test_it_stops_when_odometry_does_and_says_so():
    robot = Robot()
    robot.planner.set_goal((5.5, 0.0))
    robot.run(1.5)
    assert robot.run(2.0, odometry=False) == "halted" and "odometry" in robot.planner.cause and robot.plant.resting
    assert robot.run() == "arrived"


def test_it_follows_a_list_of_points_past_a_walker_and_can_be_cancelled():
    robot = Robot(mapped=())
    robot.each_step = lambda: robot.planner.add_movers(robot.plant.time, [Mover(2.0, 0.0, radius=0.2)])
    robot.planner.follow(Path([(0, 0), (5, 0)]))
    assert robot.run() == "arrived" and min(math.dist(row[1:3], (2, 0)) for row in robot.rows) > 0.35
    robot.planner.set_goal((0.0, 1.0))
    robot.run(1.5)
    robot.planner.cancel()
    assert robot.run(2.0) == "idle" and robot.plant.resting


def test_a_goal_that_cannot_be_reached_ends_with_its_cause():
    robot = Robot(mapped=(WALL,))
    robot.planner.set_goal((5.5, 0.0))
    assert robot.run() == "no_path" and "closed" in robot.planner.cause


def test_in_real_time_it_steps_on_while_the_search_runs():
    robot = Robot(real_time=True)
    robot.planner.set_goal((5.5, 0.0, 0.0))
    robot.each_step = lambda: time.sleep(0.01)
    assert robot.run(3000.0) == "arrived" and least_gap(robot.rows, PILLAR) > 0.02


@pytest.mark.parametrize(
    "poses", [[[0, 0], [1, 2]], ((0, 0), (1, 2, None)), np.array([[0, 0], [1, 2]]), [[0, 0, np.nan], [1, 2]]]
)
def test_a_path_is_made_from_lists_and_from_points(poses):
    assert Path(poses).poses.shape == (2, 3) and Path(poses).goal == (1, 2, None)


@pytest.mark.parametrize(
    ("poses", "speeds", "cause"),
    [
        ([], None, "shape"),
        ([1, 2, 3], None, "list of poses"),
        ([[0, 0, 0, 0]], None, "shape"),
        ([["a", "b"]], None, "list of poses"),
        ([[0, math.inf]], None, "finite"),
        ([[0, 0], [1, 0]], [1.0], "each of the 2 poses"),
    ],
)
def test_a_bad_path_is_refused_by_name(poses, speeds, cause):
    with pytest.raises(InputError, match=cause):
        Path(poses, speeds)
