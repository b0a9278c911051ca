import math

import numpy as np
import pytest
from support.tasks import racer

from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.scan import Scan
from polytope_dcbf_planner.perception.scan_memory import ScanMemory

HERE = (0.0, 0.0, 0.0)


def scan(reading, yaw=0.0, increment=0.005):
    return Scan((0.0, 0.0, yaw), -100 * increment, increment, np.full(201, reading), 0.05, 10.0)


def memory_of(*scans):
    memory = ScanMemory(racer(), Parameters.create(racer()))
    for each in scans:
        memory.update(each, HERE)
    return memory


def test_hits_become_obstacles_and_repeats_add_none():
    memory = memory_of(scan(2.0))
    assert np.hypot(*memory.points.T) == pytest.approx(2.0)
    assert len(memory.world().obstacles.radii) == len(memory_of(*[scan(2.0)] * 5).points) > 50


@pytest.mark.parametrize("reading", [math.nan, math.inf, -math.inf, 0.0, 0.01, 11.0, 0.2])
def test_invalid_readings_and_hits_on_the_body_are_no_obstacles(reading):
    assert len(memory_of(scan(reading)).points) == 0


@pytest.mark.parametrize("later", [scan(math.inf, yaw=math.pi), scan(math.nan), scan(-math.inf), scan(0.2)])
def test_an_obstacle_is_remembered_while_it_cannot_be_seen(later):
    assert len(memory_of(scan(2.0), later).points) == len(memory_of(scan(2.0)).points)


@pytest.mark.parametrize("increment", [0.006, -0.006])
@pytest.mark.parametrize("reading", [math.inf, 5.0])
def test_an_obstacle_is_cleared_when_seen_through(reading, increment):
    points = memory_of(scan(2.0), scan(reading, increment=increment)).points
    assert (np.hypot(*points.T) > 4).all()


def test_memory_is_bounded_and_keeps_what_is_nearest():
    memory = memory_of()
    memory.points = np.random.default_rng(0).uniform(20, 60, (40_000, 2))
    memory.update(scan(2.0), HERE)
    assert len(memory.points) == 20_000
    assert (np.hypot(*memory.points.T) < 3).sum() == len(memory_of(scan(2.0)).points)
