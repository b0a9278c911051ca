"""Noise, false returns, bad odometry and useless scans, of which the planner is told nothing."""

import math

import numpy as np
import pytest
import shapely
from support.scans import REAL_LIDAR, hits_near, watched
from support.tasks import arcs, box, racer, task

from polytope_dcbf_planner.geometry.motion import compose, relative
from polytope_dcbf_planner.geometry.moving import STRAY
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.scan import Scan
from polytope_dcbf_planner.perception.scan_memory import ScanMemory
from polytope_dcbf_planner.sim.lidar import Lidar
from polytope_dcbf_planner.world.movers import Mover

FURNITURE = [box(2, 1, 3, 1.6), box(-2, -2, -1, -1.5), box(4, -2.2, 4.4, -1.2)]
OPEN_GROUND = (-50, -50, 50, 50)


def legs(time, speed=1.0):
    stride = speed / 5.6 * math.sin(5.6 * time)
    return [Mover(5 - speed * time + side * stride, 0.4 + side * 0.11, radius=0.06) for side in (1, -1)]


@pytest.mark.parametrize("noise", [0.0, 0.01, 0.03])
def test_the_noise_is_measured_and_moves_nothing(noise):
    for memory in watched(task(FURNITURE, plant__lidar_noise=noise), 10):
        assert memory.movers() == []
    assert memory.range_noise == pytest.approx(noise, rel=0.15, abs=5e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_wandering_heading_moves_no_wall(seed):
    errors = np.convolve(np.random.default_rng(seed).normal(0, 0.015, 60), np.ones(5) / 5**0.5)
    scenario = task(FURNITURE, **REAL_LIDAR, plant__seed=seed)
    memories = watched(scenario, 5, lambda t: (t - 1, 0.0, 0.0), error_at=lambda t: (0, 0, errors[round(10 * t)]))
    assert not any(memory.movers() for memory in memories)


@pytest.mark.parametrize("bounds", [(-3, -3, 7, 3), OPEN_GROUND])
@pytest.mark.parametrize("jump", [(0.1, 0, 0), (-0.2, 0.1, 0), (0, 0.1, 0.05)])
def test_a_jump_in_the_pose_does_not_make_a_box_a_mover(bounds, jump):
    memories = watched(task([box(2, -0.3, 2.6, 0.3)], bounds=bounds), 4, error_at=lambda t: np.multiply(jump, t > 1.5))
    assert not any(memory.movers() for memory in memories)


@pytest.mark.parametrize("bounds", [(-3, -3, 7, 3), OPEN_GROUND])
def test_specks_come_to_nothing_but_a_chair_leg_among_them_stays(bounds):
    scenario, strays = task(circles=[[1.5, 0.3, 0.01]], bounds=bounds, **REAL_LIDAR), []
    for memory in watched(scenario, 10):
        assert hits_near(memory, 1.5, 0.3, 0.06)
        x, y = memory.lasting_points.T
        strays.append(((np.hypot(x, y) < 2.5) & (np.hypot(x - 1.5, y - 0.3) > 0.3)).sum())
        assert hits_near(memory, 0, 0, 2.5) - hits_near(memory, 1.5, 0.3, 0.15) < 8
    assert max(strays) == 0


def test_a_thin_pole_that_is_put_down_is_an_obstacle_from_the_second_scan_on():
    pole = Mover(1.8, 0.2, radius=0.008)
    memories = watched(
        task(plant__lidar_beams=720, **REAL_LIDAR | {"plant__lidar_veiling": 0.0}),
        3,
        movers_at=lambda t: [pole] if t > 0.95 else [],
    )
    assert all([hits_near(memory, 1.8, 0.2, 0.08) for memory in memories][11:])


def test_a_thin_pole_stays_though_half_of_the_scans_miss_it():
    memories = watched(task(circles=[[1.8, 0.2, 0.008]], plant__lidar_beams=720, **REAL_LIDAR), 5)
    assert all([hits_near(memory, 1.8, 0.2, 0.08) for memory in memories][10:])


def test_veiled_returns_leave_nothing_behind_an_edge():
    scenario = task([box(1, -0.3, 1.3, 0.3)], plant__lidar_veiling=1.0, plant__lidar_noise=0.01)
    *_, memory = watched(scenario, 5)
    x, y = memory.lasting_points.T
    assert not ((x > 1.6) & (x < 6.5) & (np.abs(y) < 2.7)).any()


def test_two_legs_are_one_walker_and_every_return_is_covered():
    errors = []
    for step, memory in enumerate(watched(task(FURNITURE, **REAL_LIDAR), 4, movers_at=legs)):
        if step >= 10:
            (walker,) = memory.movers()
            errors.append(math.hypot(walker.vx + 1, walker.vy))
            shape = shapely.Polygon(walker.outline).buffer(walker.radius + 0.06)
            assert any(shape.contains(shapely.Point(leg[:2])) for leg in legs(step / 10))
    assert np.median(errors) < 0.2 and not hits_near(memory, 3.5, 0.4, 0.5)


def test_a_lorry_is_one_mover():
    def lorry(time):
        return [Mover(6.0, 4 * time - 9, polygon=np.array(box(-1.2, -4, 1.2, 4)))]

    *_, memory = watched(task(bounds=OPEN_GROUND, plant__lidar_range=30, **REAL_LIDAR), 2.5, movers_at=lorry)
    (mover,) = memory.movers()
    assert (mover.vx, mover.vy) == pytest.approx((0, 4), abs=0.3) and np.ptp(mover.outline[:, 1]) > 7.5


def test_two_walkers_who_brush_past_each_other_keep_their_velocities():
    def pair(time):
        return [Mover(3.0, time - 2, radius=0.25), Mover(3.52, 2 - time, radius=0.25)]

    for step, memory in enumerate(watched(task(**REAL_LIDAR), 3.5, movers_at=pair)):
        if step >= 10:
            assert sorted(mover.vy for mover in memory.movers()) == pytest.approx([-1, 1], abs=0.3)


def test_someone_who_stops_becomes_a_standing_obstacle_and_is_never_uncovered():
    def walker(time):
        return [Mover(3.0, min(time, 2.0) - 2, radius=0.25)]

    counts = []
    for step, memory in enumerate(watched(task(**REAL_LIDAR), 4, movers_at=walker)):
        counts.append(len(memory.movers()))
        assert counts[-1] or hits_near(memory, *walker(step / 10)[0][:2], 0.3) > 5
    assert counts[19] == 1 and not any(counts[33:])


def test_a_new_mover_stray_reaches_the_movers():
    *_, memory = watched(task(), 2, movers_at=legs)
    memory.retune(Parameters.create(racer(), {"mover_stray": 0.7}))
    assert memory.moving_shapes().corners[0, STRAY] == 0.7


@pytest.mark.parametrize("last_to_first", [False, True])
def test_the_order_in_which_the_beams_are_fired_is_found_out(last_to_first):
    scenario = task(FURNITURE, plant__lidar_beams=360, plant__lidar_noise=0.01)
    lidar, memory = Lidar(scenario.plant, scenario.true_world()), ScanMemory(scenario.robot, scenario.parameters)
    pose, walls = (
        (-1.0, 0.0, 0.0),
        shapely.MultiLineString([[*ring, ring[0]] for ring in [*FURNITURE, box(-3, -3, 7, 3)]]),
    )
    for step in range(43):
        poses = arcs((0.1, math.sin(step / 4)), start=pose, count=359)
        seen, pose = lidar.scan(poses[::-1] if last_to_first else poses), tuple(poses[-1])
        first, last = (compose(tuple(each), lidar.mount) for each in poses[[0, -1]])
        hits = memory.update(step / 10, seen._replace(pose=first, motion=relative(last, first)), tuple(poses[0]))
    assert shapely.distance(shapely.points(hits), walls).mean() < 0.01


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"angle_increment": 0.0}, "angle_increment"),
        ({"angle_increment": math.nan}, "angle_increment"),
        ({"range_max": 0.0}, "range_max"),
        ({"range_min": 12.0}, "range_max"),
        ({"ranges": []}, "no ranges"),
        ({"ranges": np.full(100, 0.03)}, "uncover"),
        ({"ranges": np.full(100, -math.inf)}, "uncover"),
    ],
)
def test_a_scan_of_no_use_is_a_fault_until_a_good_one_comes(change, named):
    memory, good = ScanMemory(racer(), Parameters.create(racer())), Scan((0, 0, 0), -0.5, 0.01, [2.0] * 100, 0.05, 10)
    memory.update(0.0, good._replace(**change), (0, 0, 0))
    assert memory.blind and named in memory.fault
    memory.update(0.1, good, (0, 0, 0))
    assert not memory.blind


@pytest.mark.parametrize("seed", range(10))
def test_no_scans_however_odd_raise(seed):
    dice, memory = np.random.default_rng(seed), ScanMemory(racer(), Parameters.create(racer()))
    beams, stamp = int(dice.choice([1, 2, 5, 90, 700])), 0.0
    for _ in range(40):
        ranges = np.repeat(dice.choice([0.0, 0.3, 1.0, 1.1, 4.0, 1e5, math.inf, math.nan], beams), dice.integers(1, 9))
        pose, stamp = tuple(dice.normal(0, 0.05, 3)), stamp + dice.choice([0.1, 0.1, 0.1, 0.0, -0.3, 1e-4, 5.0])
        step, motion = dice.choice([0.009, -0.009, 0.5]), tuple(dice.normal(0, 0.05, 3))
        memory.update(stamp, Scan(pose, -3.0, step, ranges[:beams], 0.0, dice.choice([8, math.inf]), motion), pose)
        assert np.isfinite(memory.points).all() and np.isfinite(memory.moving_shapes().corners[:, [0, 1, 6, 7]]).all()
