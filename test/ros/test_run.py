"""Whole drives as three nodes in lock step, as `dcbf run --ros` makes them."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy")

from support.room import BOUNDS, FOOTPRINT, PILLAR, least_gap, room

from polytope_dcbf_planner.bench.encounters import encounters
from polytope_dcbf_planner.ros.run import drive_over_ros


def test_survey_coordinates_circles_and_a_goal_heading():
    east, north = 2.0**33, -(2.0**32)
    chart = {"bounds": np.add(BOUNDS, [east, north] * 2).tolist(), "circles": [[east + 2.7, north, 0.4]]}
    progress = []
    scenario = room(
        {"map": chart, "start": [east, north, 0], "goal": [east + 5.5, north + 0.5, 1.0], "base_offset": 0.2}
    )
    run = drive_over_ros(scenario, lambda time, remaining: progress.append(remaining))
    assert run.status == "arrived"
    assert run.rows[-1][1:5] == pytest.approx((5.5, 0.5, 1.0, 0.0), abs=0.15)
    circle = [(2.7 + 0.4 * math.cos(angle), 0.4 * math.sin(angle)) for angle in np.linspace(0, math.tau, 99)]
    assert least_gap(run.rows, circle) > 0.02
    assert sum(row.tick_ms > 0 for row in run.rows) == round(run.rows[-1].t / 0.1)
    assert run.plans and run.plan_ms and any(len(frame.predicted) for frame in run.frames)
    assert max(progress) > 5 > 0.3 > progress[-1]


def test_an_unmapped_obstacle_leads_to_a_new_plan_despite_delay_lag_and_noise():
    screen = [[3.0, -2.0], [3.2, -2.0], [3.2, 0.8], [3.0, 0.8]]
    flaws = {"command_delay": 0.1, "steering_lag": 0.1, "position_noise": 0.01, "lidar_range": 2.0}
    changes = {"map": {"bounds": BOUNDS}, "unmapped": {"polygons": [screen]}, "safety_margin": 0.05}
    run = drive_over_ros(room(changes | {f"plant.{name}": value for name, value in flaws.items()}))
    assert run.status == "arrived" and len(run.plans) > 1
    assert least_gap(run.rows, screen) > 0


def test_a_differential_drive_turns_to_its_goal():
    run = drive_over_ros(room({"robot.model": "differential_drive", "goal": [1.0, 1.0, 3.0]}))
    assert run.status == "arrived"
    assert run.rows[-1][1:3] == pytest.approx((1.0, 1.0), abs=0.15)
    assert math.remainder(run.rows[-1].yaw - 3.0, math.tau) == pytest.approx(0.0, abs=0.05)


def test_a_goal_inside_an_obstacle_is_refused_at_rest():
    run = drive_over_ros(room({"goal": [2.75, 0.0]}))
    assert run.status == "no_path" and run.message
    assert not any(row.speed for row in run.rows)


def test_the_time_limit_ends_a_drive_at_rest():
    run = drive_over_ros(room({"time_limit": 2.0}))
    assert run.status == "timeout"
    assert run.rows[-1].speed == 0 and 2.0 < run.rows[-1].t < 3.5
    assert least_gap(run.rows, PILLAR) > 0


def test_a_path_with_speeds_is_sent_again_and_again_to_the_local_planner_alone(tmp_path):
    (tmp_path / "path.csv").write_text("x,y,speed\n0,0,0.4\n5.5,0,0.4\n")
    run = drive_over_ros(room({"path": str(tmp_path / "path.csv"), "path_period": 1.0}))
    assert run.status == "arrived" and least_gap(run.rows, PILLAR) > 0.03
    assert max(row.speed for row in run.rows) == pytest.approx(0.4, abs=0.01)


def test_a_path_that_stays_blocked_ends_the_run_with_the_cause():
    run = drive_over_ros(room({"path": [[0, 0], [5.5, 0]], "path_period": 0.5, "max_deviation": 0.0, "patience": 2.0}))
    assert run.status == "no_path" and "blocks the path" in run.message


def test_every_flaw_of_the_plant():
    flaws = {"speed_lag": 0.3, "speed_dead_band": 0.1, "yaw_noise": 0.01, "steering_gain": 0.9, "steering_offset": 0.02}
    flaws |= {
        "odometry_drift": 0.1,
        "lidar_only": True,
        "lidar_fov": 4.7,
        "lidar_sweep_time": 0.1,
        "lidar_dropout": 0.5,
    }
    run = drive_over_ros(room({f"plant.{name}": value for name, value in (flaws | {"lidar_no_return": "nan"}).items()}))
    assert run.status == "arrived" and least_gap(run.rows, PILLAR) > 0.02


def test_a_tracked_walker_is_passed_and_drawn():
    walker = {"radius": 0.2, "track": [[0, 5.5, 1.2], [9, -0.5, 1.2]]}
    run = drive_over_ros(
        room({"movers": [walker], "start": [0, 1.2, 0], "goal": [5.5, 1.2], "map": {"bounds": BOUNDS}})
    )
    assert run.status == "arrived" and encounters(run) == []
    assert run.frames[10].movers[0, 4] == pytest.approx(-2 / 3)


def test_a_nose_goes_under_a_shelf():
    shelf = {"polygon": [[3, -2], [4, -2], [4, 2], [3, 2]], "z": [0.2, 0.3]}
    parts = [{"footprint": FOOTPRINT, "z": [0, 0.1]}, {"footprint": [[-0.1, -0.1], [0, -0.1], [0, 0.1]], "z": [0, 1]}]
    chart = {"bounds": BOUNDS, "prisms": [shelf]}
    run = drive_over_ros(room({"map": chart, "robot.parts": parts, "goal": [2.8, 0, 0], "base_offset": 0.2}))
    assert run.status == "arrived" and run.rows[-1].x > 2.65


def test_a_real_lidar_and_late_wobbling_odometry():
    flaws = {"lidar_only": True, "lidar_noise": 0.02, "lidar_veiling": 0.5, "lidar_specks": 0.003}
    flaws |= {"heading_wobble": 0.015, "odometry_delay": 0.15}
    run = drive_over_ros(room({"safety_margin": 0.05} | {f"plant.{name}": value for name, value in flaws.items()}))
    assert run.status == "arrived" and least_gap(run.rows, PILLAR) > 0.02
