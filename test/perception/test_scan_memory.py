import math
from dataclasses import replace

import numpy as np
import pytest
from support.tasks import arcs, box, racer, task

from polytope_dcbf_planner.geometry.motion import compose, relative
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.scan import Scan
from polytope_dcbf_planner.perception.scan_memory import ScanMemory
from polytope_dcbf_planner.sim.lidar import Lidar

HERE = (0.0, 0.0, 0.0)


def scan(reading, yaw=0.0, increment=0.005):
    return Scan((0.0, 0.0, yaw), -100 * increment, increment, np.full(201, reading), 0.05, 10.0)


def memory_of(*scans, speed=0.0):
    """Take the scans at 10 Hz. With a speed, the car shuffles to and fro at it."""
    memory = ScanMemory(racer(), Parameters.create(racer()))
    for step, each in enumerate(scans):
        memory.update(step / 10, each, (speed / 10 * (step % 2), 0.0, 0.0))
    return memory


def beside_a_wall(reading, **changes):
    """Return a scan whose edges see a wall, which shows that the lidar works."""
    seen = scan(reading, increment=0.008, **changes)
    seen.ranges[:20] = 8.0
    return seen


def near_points(memory):
    return int((np.hypot(*memory.points.T) < 4).sum())


def test_hits_become_obstacles_and_repeats_add_none():
    memory = memory_of(scan(2.0))
    assert np.hypot(*memory.points.T) == pytest.approx(2.0)
    assert len(memory.world().obstacles.radii) == len(memory_of(*[scan(2.0)] * 5).points) > 50


@pytest.mark.parametrize("reading", [math.nan, math.inf, -math.inf, 0.0, 0.01, 11.0, 0.2])
def test_invalid_readings_and_hits_on_the_body_are_no_obstacles(reading):
    assert len(memory_of(scan(reading)).points) == 0


def test_with_a_new_body_a_load_is_no_obstacle_and_nothing_is_forgotten():
    loaded, unloaded = replace(racer(), footprint=box(-0.2, -0.6, 0.9, 0.6)), racer()
    memory = memory_of(*[scan(2.0, yaw=math.pi)] * 3)
    behind = memory.points.tolist()
    memory.reshape(loaded)
    memory.update(0.3, beside_a_wall(0.7), HERE)
    assert [point for point in memory.points.tolist() if math.hypot(*point) < 4] == behind and not memory.fault
    memory.reshape(unloaded)
    memory.update(0.4, beside_a_wall(0.7), HERE)
    assert np.hypot(*memory.points.T).min() == pytest.approx(0.7)


@pytest.mark.parametrize(("length", "kept"), [(0.5, False), (12.0, True)])
def test_a_jump_in_localization_spares_what_the_new_body_could_reach(length, kept):
    memory = memory_of(scan(9.0))
    memory.reshape(replace(racer(), footprint=box(-length, -0.1, 0.4, 0.1)))
    memory.correct((10.0, 0.0, 0.0), HERE)
    assert bool(len(memory.points)) == kept


@pytest.mark.parametrize("later", [scan(math.inf, yaw=math.pi), scan(math.nan), scan(-math.inf), scan(0.2)])
def test_an_obstacle_is_remembered_while_it_cannot_be_seen(later):
    assert len(memory_of(scan(2.0), later).points) == len(memory_of(scan(2.0)).points)


@pytest.mark.parametrize("increment", [0.006, -0.006])
def test_an_obstacle_is_cleared_by_two_scans_that_see_past_it(increment):
    past = scan(5.0, increment=increment)
    assert near_points(memory_of(scan(2.0), past)) > 50 and near_points(memory_of(scan(2.0), past, past)) == 0


def test_a_coarse_lidar_clears_what_it_saw_far_off():
    scans = [scan(reading, increment=math.tau / 360) for reading in (9.0, 9.0, 9.0)]
    scans[0].ranges[90:110] = 3.9
    assert [near_points(memory_of(*scans[:count])) for count in (1, 3)] == [20, 0]


@pytest.mark.parametrize("nothing", [math.inf, math.nan, 0.0, 10.0])
def test_beams_with_no_reading_clear_an_obstacle_only_slowly(nothing):
    assert near_points(memory_of(scan(2.0), *[beside_a_wall(nothing)] * 28)) == near_points(memory_of(scan(2.0)))
    assert near_points(memory_of(scan(2.0), *[beside_a_wall(nothing)] * 32)) == 0


def test_they_never_clear_what_a_moving_car_is_near():
    assert near_points(memory_of(scan(1.2), *[beside_a_wall(math.inf)] * 100, speed=0.5)) > 30


def test_an_obstacle_that_few_beams_return_from_stays_whole():
    dice, scans = np.random.default_rng(0), [scan(2.0) for _ in range(200)]
    for each in scans[1:]:
        each.ranges[dice.random(201) < 0.9] = math.inf
    assert near_points(memory_of(*scans)) == near_points(memory_of(scan(2.0)))


@pytest.mark.parametrize("nothing", [math.inf, math.nan, 0.0])
def test_a_lidar_that_loses_all_that_it_saw_is_blind_and_an_empty_field_is_not(nothing):
    blind = memory_of(scan(2.0), *[scan(nothing)] * 100)
    assert blind.blind and near_points(blind) > 50
    assert not memory_of(scan(2.0), scan(nothing), scan(2.0)).blind
    assert not memory_of(scan(nothing), scan(nothing)).blind
    assert not memory_of(scan(2.0), scan(nothing, yaw=math.pi)).blind
    assert not memory_of(scan(9.9), scan(nothing)).blind


def test_a_scan_taken_while_turning_is_straightened():
    scenario = task(bounds=(-3, -3, 3, 3), goal=(1, 0), plant__lidar_beams=450)
    lidar, poses = Lidar(scenario.plant, scenario.true_world()), arcs((0.2, 1.4), count=449)
    seen = lidar.scan(poses)
    seen = seen._replace(motion=relative(compose(tuple(poses[-1]), lidar.mount), seen.pose))
    memory = memory_of(seen, seen, seen)
    assert np.abs(memory.points).max(axis=1) == pytest.approx(3.0, abs=0.003) and len(memory.points) > 440


def test_drift_moves_what_is_near_with_the_car_and_a_jump_drops_what_is_far():
    memory = memory_of(scan(1.0), scan(6.0, yaw=math.pi))
    before, near = memory.points.copy(), memory.points[:, 0] > 0
    memory.correct((0.0, 0.05, 0.0), HERE)
    np.testing.assert_allclose(memory.points - before, np.outer(near, [0.0, 0.05]), atol=1e-12)
    memory.correct((0.0, 0.5, 0.0), (0.0, 0.55, 0.0))
    np.testing.assert_allclose(np.sort(memory.points, 0), np.sort(before[near] + (0.0, 0.55), 0))


def test_memory_is_bounded_and_keeps_what_is_nearest():
    far = [Scan((50.0 + 20 * i, 0.0, 0.0), 0.0, 0.002, np.full(3000, 9.0), 0.0, 10.0) for i in range(9)]
    memory = memory_of(*far, scan(2.0))
    assert 19_000 <= len(memory.points) <= 20_000 and near_points(memory) == len(memory_of(scan(2.0)).points)
