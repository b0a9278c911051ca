"""Whole drives of cars with real flaws, both those that the planner is told of and those that it is not."""

import pytest
from support import commonroad
from support.scans import REAL_LIDAR
from support.tasks import assert_arrives, assert_clean, box, gap_at, path_task, steering_travel, task

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.scenario import load_scenario
from polytope_dcbf_planner.sim.loop import Loop, drive
from polytope_dcbf_planner.sim.random_flaws import random_flawed_task

SLALOM = [box(1.5, -3, 1.7, 0.3), box(3.6, -0.3, 3.8, 3)]
REAL = {
    "control_period": 0.05,
    "plant__command_delay": 0.05,
    "plant__steering_lag": 0.08,
    "plant__position_noise": 0.01,
}
REAL |= {"safety_margin": 0.05, "goal_tolerance__position": 0.1, "goal_tolerance__yaw": 0.1}
LIDAR = {"plant__lidar_only": True}
FLAWS = {
    "a lagging motor": {"plant__speed_lag": 0.4},
    "a dead band": {"plant__speed_dead_band": 0.3},
    "both, by twist": {"plant__speed_lag": 0.3, "plant__speed_dead_band": 0.2, "command_type": "twist"},
    "a noisy heading": {"plant__yaw_noise": 0.02},
    "crooked steering": {"plant__steering_gain": 0.85, "plant__steering_offset": -0.04},
    "drift, with a blind rear": {"plant__odometry_drift": 0.1, "plant__lidar_fov": 4.7, **LIDAR},
    "a slow, coarse lidar": {"plant__lidar_sweep_time": 0.1, "plant__lidar_beams": 360, **LIDAR},
    "lost readings": {"plant__lidar_dropout": 0.8, "plant__lidar_no_return": "zero", **LIDAR},
    "a real lidar": {**REAL_LIDAR, **LIDAR},
    "a wobbling heading": {"plant__heading_wobble": 0.015, **LIDAR},
    "late odometry": {"plant__odometry_delay": 0.2, **LIDAR},
    "all three": {"plant__heading_wobble": 0.015, "plant__odometry_delay": 0.15, **REAL_LIDAR, **LIDAR},
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_a_flaw_costs_little_time(flaw):
    sound = {name: value for name, value in FLAWS[flaw].items() if name in LIDAR}
    runs = [drive(task(SLALOM, goal=(6, 0, 0), **REAL, **flaws)) for flaws in (FLAWS[flaw], sound)]
    assert_arrives(runs[0])
    assert runs[0].rows[-1].t < 1.5 * runs[1].rows[-1].t


@pytest.mark.parametrize("flaw", [{"plant__yaw_noise": 0.02}, {"plant__heading_wobble": 0.015}])
def test_noise_on_the_heading_does_not_reach_the_wheels(flaw):
    assert steering_travel(drive(path_task([[0, 0], [15, 0]], **REAL, **flaw))) < 2.0


def test_the_steering_is_learnt_and_reported():
    loop = Loop(task(SLALOM, goal=(6, 0, 0), **REAL, **FLAWS["crooked steering"]))
    for step in range(1, 160):
        loop.sense()
        loop.plan()
        loop.tick(step * 0.05)
    assert loop.local.report.steering_gain == pytest.approx(0.85, abs=0.02)
    assert loop.local.report.steering_offset == pytest.approx(-0.04, abs=0.005)


@pytest.mark.parametrize(
    ("untold", "named"),
    [
        ({"plant__speed_lag": 0.3, "speed_lag": 0.0}, "speed_lag is nearer 0.3"),
        ({"plant__steering_gain": 0.45, "goal": (12, 6)}, "check robot.wheelbase and steering_gain"),
    ],
)
def test_a_car_that_is_not_as_modelled_is_slowed_and_the_figure_is_named(untold, named):
    ticks = []
    run = drive(
        task(**{"goal": (19.3, 0), "bounds": (-2, -9, 20, 9), "start": (0, 0, -0.8)} | untold),
        lambda _, tick: ticks.append(tick),
    )
    assert_arrives(run)
    warned = [tick for tick in ticks if named in tick.cause]
    assert warned and max(tick.state.speed for tick in warned[len(warned) // 2 :]) < 0.8


def test_a_car_that_is_as_modelled_is_not_doubted():
    causes = []
    drive(
        task(SLALOM, goal=(6, 0, 0), **REAL, plant__speed_lag=0.3, plant__yaw_noise=0.02),
        lambda _, tick: causes.append(tick.cause),
    )
    assert not [cause for cause in causes if "not as modelled" in cause]


def test_a_fast_car_with_stated_errors_still_parks():
    errors = {"heading_error": 0.01, "steering_error": 0.02, "timing_error": 0.02, "robot.max_speed": 8.0}
    assert_arrives(drive(load_scenario("parallel_parking", errors)))


@pytest.mark.parametrize(("truth", "named"), [({}, ""), ({"braking": 0.6}, "robot.max_acceleration is nearer 0.6")])
def test_commonroads_car_stops_before_a_wall(truth, named):
    told = {name: value for name, value in commonroad.FLAWS.items() if name not in ("steering_gain", "steering_offset")}
    settings = told | {"position_noise": 0.01, "yaw_noise": 0.003, "control_period": 0.05, "safety_margin": 0.1}
    scenario = task(
        [box(14, -6, 16, 0.5)], goal=(30, 0, 0), bounds=(-5, -6, 34.2, 8), robot=commonroad.ROBOT, **settings
    )
    car = commonroad.CommonRoadCar(**truth)
    decision, ticks = commonroad.drive_car(scenario, car)
    assert decision.status == "arrived" and gap_at(scenario, car.poses) > 0.05
    doubts = [tick.cause for tick in ticks if "not as modelled" in tick.cause]
    assert named in doubts[-1] if named else not doubts


@pytest.mark.parametrize("seed", range(12))
def test_random_flaws(seed):
    run = drive(random_flawed_task(seed))
    assert run.status == "arrived"
    assert_clean(run)


def test_very_late_odometry_is_waited_for_unless_the_timeout_forbids_it():
    assert_arrives(drive(task(plant__odometry_delay=0.6)))
    with pytest.raises(InputError, match="odom_timeout"):
        task(plant__odometry_delay=0.6, odom_timeout=0.5)
