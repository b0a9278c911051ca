"""Driving as people expect of a car near them."""

import math

import numpy as np
import pytest
import shapely
from support.tasks import arcs, assert_arrives, box, column, path_task, racer, reversals, stops, task
from support.two_cars import Car, drive_both, lane_with_a_bay

from polytope_dcbf_planner.api import Mover, Path, Planner, PolygonMap
from polytope_dcbf_planner.bench.encounters import close_speed, encounters
from polytope_dcbf_planner.bench.node import proving_ground
from polytope_dcbf_planner.sim.loop import drive
from polytope_dcbf_planner.sim.plant import Plant

SQUARE = {"bounds": (-2, -4, 12, 4), "goal": (10, 0), "safety_margin": 0.04, "goal_tolerance__position": 0.2}
GIVEN = {"safety_margin": 0.05, "goal_tolerance.position": 0.2}


def walker(*track):
    return {"radius": 0.25, "track": list(track)}


def among(*movers, **settings):
    run = drive(task(movers=list(movers), **SQUARE | settings))
    assert_arrives(run)
    assert encounters(run) == []
    return run


@pytest.mark.parametrize("offset", [-0.45, 0.0, 0.2])
def test_someone_who_stands_in_the_open_is_passed_wide(offset):
    run = among(walker([-2, 5, offset], [60, 5, offset]))
    assert close_speed(run) == 0 and stops(run) == reversals(run) == 0


@pytest.mark.parametrize("speed", [0.0, 0.6])
def test_with_no_room_for_that_it_passes_slowly(speed):
    person, corridor = walker([-2, 6 + 2 * speed, 0.4], [60, 6 - 60 * speed, 0.4]), (-2, -0.45, 12, 0.7)
    assert 0 < close_speed(among(person, bounds=corridor)) < 0.7
    assert close_speed(among(person, bounds=corridor, personal_space=0)) > 0.8


@pytest.mark.parametrize("late", [-0.6, 0.0, 0.6, 1.2])
def test_it_does_not_sprint_to_cross_first(late):
    run = among(walker([late, 5, -3.8], [7.6 + late, 5, 3.8]))
    assert column(run, "speed").max() <= 1.01 * run.scenario.parameters.reference_speed


def test_it_does_hurry_from_something_faster_that_comes_from_behind_in_a_corridor():
    run = among(walker([0, -3, 0], [6, 8.4, 0]), bounds=(-4, -0.4, 16, 0.4), goal=(14, 0))
    assert column(run, "speed").max() > 1.1 * run.scenario.parameters.reference_speed


def test_on_a_winding_path_it_does_not_flee_from_the_bends():
    path = arcs((1.0, 0.0), *[(math.pi * 0.9, side / 0.9) for side in (1, -1, 1, -1)], (1.0, 0.0))
    wanderers = [walker([0, x, y], [40, x - 2, y + 2]) for x, y in ((2.2, 0.5), (0.4, 2.6), (2.4, 4.2))]
    run = drive(path_task(path, movers=wanderers, safety_margin=0.04, goal_tolerance__yaw=3))
    rows = shapely.points(np.array(run.rows)[:, 1:3])
    assert run.status == "arrived" and shapely.distance(shapely.LineString(path[:, :2]), rows).max() < 1.8


@pytest.mark.parametrize(("side", "sign"), [("left", 1), ("right", -1)])
def test_it_passes_someone_who_comes_at_it_on_the_side_that_it_keeps_to(side, sign):
    run = among(walker([0, 11, 0.1 * sign], [13, -2, 0.1 * sign]), keep_side=side, bounds=(-2, -9, 12, 9))
    assert (sign * column(run, "y")).max() > 0.5 > (-sign * column(run, "y")).max()


def test_a_mover_that_leans_on_the_car_is_waited_for_without_new_plans():
    run = drive(task(movers=[walker([0, 0.2, 0.39], [10, 0.2, 0.39], [13, 0.2, 3])], **SQUARE))
    assert run.status == "arrived" and len(run.plans) <= 3


@pytest.mark.parametrize(("first", "second", "side"), [(0, 20, 1), (4, 20, 1), (1, 16, -1), (13, 20, 1)])
def test_two_cars_pass_each_other_in_a_lane_with_a_short_bay(first, second, side):
    chart, walls = lane_with_a_bay(0.7, (8.5, 11.5), 0.6, side)
    cars = (
        Car(racer(), chart, (first, 0, 0), (20.5, 0), GIVEN),
        Car(racer(), chart, (second, 0, math.pi), (-0.5, 0), GIVEN),
    )
    assert drive_both(*cars, walls, seconds=45) > 0.02
    assert [car.planner.status for car in cars] == ["arrived"] * 2


@pytest.mark.parametrize("start", [4.0, 12.5])
def test_it_pulls_in_ahead_or_behind_for_a_vehicle_that_never_gives_way(start):
    chart, _ = lane_with_a_bay(0.7, (8.5, 11.5), 0.6)
    car, outline = Car(racer(), chart, (start, 0, 0), (20.5, 0), GIVEN), np.array(box(-0.3, -0.15, 0.3, 0.15))
    while car.plant.time < 45 and not car.planner.finished:
        x = 21 - 0.8 * car.plant.time
        car.step([Mover(x, 0.0, -0.8, 0.0, 0.0, outline)])
        assert car.body.distance(shapely.box(x - 0.38, -0.15, x + 0.22, 0.15)) > 0
    assert car.planner.status == "arrived" and any("in a bay" in cause for cause in car.causes)


def test_it_does_not_give_way_to_walkers_beside_a_path_that_bends():
    ring, causes = proving_ground.scenario(), set()
    planner, plant = (
        Planner(ring.robot, ring.parameters, real_time=False),
        Plant(ring.robot, ring.plant, ring.parameters, ring.start),
    )
    planner.set_map(ring.map)
    planner.follow(Path(proving_ground.ring()))
    while plant.time < 6:
        planner.add_odometry(plant.time, plant.state)
        planner.add_movers(plant.time, proving_ground.walkers(plant.time))
        plant.send(planner.step(plant.time))
        plant.advance_to(plant.time + ring.parameters.control_period)
        causes.add(planner.cause)
    assert plant.state.yaw > 1 and not [cause for cause in causes if "bay" in cause]


def test_it_does_not_give_way_to_a_walker_who_cuts_across_a_bend_on_open_ground():
    path = arcs((6, 0), (1.6, 1.0), (4, 0))
    gate, crossing = [box(2.5, 0.35, 4.5, 1), box(2.5, -1, 4.5, -0.35)], walker([0, 6.9, 0.6], [20, -3.1, -16.7])
    run = drive(path_task(path, gate, circles=[[5.0, 2.0, 0.1]], movers=[crossing], safety_margin=0.05))
    assert run.status == "arrived" and not [frame for frame in run.frames if "bay" in frame.cause]


def test_a_car_that_ticks_fast_meets_a_sudden_mover_in_the_tick_that_it_hears_of_it():
    def first_speeds(hears_at):
        car = Car(racer(), PolygonMap(bounds=(-2, -1.5, 12, 1.5)), (0, 0, 0), (10, 0), GIVEN | {"control_period": 0.02})
        for tick in range(hears_at + 1):
            now, (x, _, _, speed) = car.plant.time, car.plant.state
            sudden = [Mover(x + 1.4, -0.5, 0.0, 0.4, 0.25)] if tick == hears_at else []
            car.planner.add_odometry(now, car.plant.state)
            car.planner.add_movers(now, [Mover(4.5 - 0.3 * now, 0.6, -0.3, 0.0, 0.25), *sudden])
            car.plant.send(command := car.planner.step(now))
            car.plant.advance_to(now + 0.02)
        return speed, command.speed

    assert all(told < speed - 0.02 for speed, told in map(first_speeds, range(60, 65)))


@pytest.mark.parametrize("seed", [2, 7, 28])
def test_the_hits_that_swinging_legs_leave_do_not_make_a_corridor_a_single_lane(seed):
    times = np.arange(0, 13, 0.05).tolist()
    legs = [
        {"radius": 0.06, "track": [[t, 12 - t + side * 0.18 * math.sin(5.6 * t), 0.05 + side * 0.11] for t in times]}
        for side in (1, -1)
    ]
    lidar = {"lidar_only": True, "lidar_noise": 0.015, "lidar_veiling": 0.5, "seed": seed}
    given = {"control_period": 0.05, "safety_margin": 0.08, "reference_speed": 0.75, "plant": lidar}
    run = drive(task(goal=(11, 0), bounds=(-2, -1.5, 13, 1.5), movers=legs, **given))
    assert run.status == "arrived" and not [frame for frame in run.frames if "bay" in frame.cause]
