"""A large memory, which is indexed anew only now and then."""

import math

import numpy as np
import pytest

from polytope_dcbf_planner.geometry.distance import point_clearance
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.scan import Scan
from polytope_dcbf_planner.perception.scan_memory import ScanMemory
from polytope_dcbf_planner.vehicle.robot import Robot

ROBOT = Robot.create(
    footprint=((-0.1, -0.15), (0.45, -0.15), (0.45, 0.15), (-0.1, 0.15)),
    wheelbase=0.33,
    max_steering=0.4,
    max_acceleration=2.0,
    max_speed=1.0,
)
HERE, BEAMS, PERIOD = (0.0, 0.0, 0.0), 3600, 0.05
LEFT = slice(BEAMS // 4 - 100, BEAMS // 4 + 100)


class Room:
    """A round room, with many more hits outside it, where the lidar can no longer see."""

    def __init__(self):
        self.memory = ScanMemory(ROBOT, Parameters.create(ROBOT, {"track_scans": False}))
        self.time = 0.0
        for radius in (12.0, 11.0, 10.0, 9.0, 8.0):
            self.look(radius=radius)

    def look(self, thing=None, radius=8.0):
        ranges, self.time = np.full(BEAMS, radius), self.time + PERIOD
        ranges[LEFT] = thing or radius
        self.memory.update(self.time, Scan(HERE, 0.0, math.tau / BEAMS, ranges, 0.0, 20.0), HERE)

    def shows(self, distance, worlds=slice(None)):
        found = filter(None, self.memory.worlds()[worlds])
        return any(point_clearance(0.0, distance, world.obstacles, 1.0) < 0.02 for world in found)


def test_every_hit_is_in_one_of_the_two_worlds_at_once_and_soon_in_the_lasting_one():
    room, indexes = Room(), []
    for _ in range(20):
        room.look(thing=2.0)
        lasting, recent = room.memory.worlds()
        count = len(lasting.obstacles.radii) + (len(recent.obstacles.radii) if recent else 0)
        assert room.shows(2.0) and count == len(room.memory.points) > 15_000
        indexes += [lasting.obstacles] * all(lasting.obstacles is not each for each in indexes)
    assert room.shows(2.0, slice(1)) and 2 <= len(indexes) <= 4


@pytest.mark.parametrize(("distance", "scans"), [(0.3, 2), (2.0, 10), (6.0, 16)])
@pytest.mark.parametrize("drifting", [False, True])
def test_what_has_gone_leaves_the_worlds_and_soonest_beside_the_car(distance, scans, drifting):
    room = Room()
    for _ in range(11):
        room.look(thing=distance)
    assert room.shows(distance, slice(1))
    for _ in range(scans):
        room.look()
        if drifting:
            room.memory.correct((1e-5, 0.0, 0.0), HERE)
    assert not room.shows(distance)


def test_a_hit_that_a_correction_has_moved_does_not_stand_in_for_a_new_one_in_its_old_cell():
    room = Room()
    for _ in range(11):
        room.look(thing=0.8)
    room.memory.correct((0.0, 0.1, 0.0), HERE)
    assert not room.shows(0.8)
    room.look(thing=0.8)
    assert room.shows(0.8)
