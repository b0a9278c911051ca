"""What owners ask of the whole planner: room, a side, forwards, goals that move, maps that grow, and loads."""

import math

import numpy as np
import pytest
import shapely
from support.tasks import assert_arrives, box, column, gap_at, path_task, racer, reversals, task, wall_with_gap
from support.two_cars import Car

from polytope_dcbf_planner.api import GridMap, InputError, PolygonMap, drive
from polytope_dcbf_planner.geometry.shapes import placed

HALL = PolygonMap(bounds=(-3, -5, 25, 5))
GIVEN = {"safety_margin": 0.05, "goal_tolerance.position": 0.15, "goal_tolerance.yaw": 0.15}
CORNER = box(-1, 1.5, 6.5, 9)
DOOR = [box(6.5, 6, 7.75, 6.2), box(8.25, 6, 9.5, 6.2)]
AISLE = {"bounds": (-1, -1.5, 9.5, 9), "safety_margin": 0.04}


def least_from(run, ring):
    bodies = shapely.polygons([placed(np.array(run.scenario.robot.footprint), row[1:4]) for row in run.rows])
    return shapely.distance(bodies, shapely.Polygon(ring)).min()


@pytest.mark.parametrize("goal", [(8, 7.5), (8, 7.5, 1.57)])
def test_it_keeps_its_preferred_clearance_round_a_corner_and_still_takes_a_narrow_door(goal):
    hugging, roomy = (
        drive(task([CORNER, *DOOR], goal=goal, preferred_clearance=wanted, **AISLE)) for wanted in (0, 0.6)
    )
    assert_arrives(roomy)
    assert least_from(hugging, CORNER) < 0.35 and least_from(roomy, CORNER) > 0.5


def test_it_keeps_that_clearance_from_what_another_planners_path_passes_closely():
    crate = box(4, 0.25, 5, 1.5)
    run = drive(path_task([(x, 0, 0) for x in np.linspace(0, 10, 50)], [crate], preferred_clearance=0.5))
    assert_arrives(run)
    assert least_from(run, crate) > 0.42


def test_a_preferred_clearance_does_not_keep_it_from_a_goal_by_a_wall():
    assert_arrives(drive(task(wall_with_gap(0.45), goal=(6.45, 2.75, 0), preferred_clearance=1.0)))


@pytest.mark.parametrize(("side", "sign"), [("left", 1), ("right", -1)])
def test_it_keeps_to_its_side_of_a_corridor(side, sign):
    run = drive(task(goal=(18, 0, 0), bounds=(-1, -1.2, 20, 1.2), keep_side=side, preferred_clearance=0.3))
    assert_arrives(run)
    midway = sign * column(run, "y")[np.abs(column(run, "x") - 9) < 3]
    assert midway.min() > 0.6 and gap_at(run.scenario, np.array(run.rows)[:, 1:4]) > 0.25


def reversed_for(run):
    return -(np.minimum(column(run, "speed"), 0)[:-1] * np.diff(column(run, "t"))).sum()


def test_the_cost_of_reversing_decides_between_backing_up_and_turning_round():
    far_behind = {"goal": (-8, 0, 0), "bounds": (-12, -4, 4, 4)}
    backing, turning = (drive(task(reverse_cost=cost, **far_behind)) for cost in (1, 3))
    assert_arrives(turning)
    assert reversed_for(backing) > 7.5 and reversed_for(turning) < 2


def test_it_reverses_less_where_its_lidar_does_not_look():
    behind = {"goal": (-3.5, 0, 0), "bounds": (-12, -4, 4, 4), "plant__lidar": True}
    seeing, blind = (drive(task(plant__lidar_fov=fov, **behind)) for fov in (math.tau, math.pi))
    assert_arrives(blind)
    assert reversed_for(seeing) > 3 and reversed_for(blind) < 1


def test_a_car_that_cannot_see_behind_still_turns_in_a_corridor():
    run = drive(task(goal=(0, 0, math.pi), bounds=(-3, -0.5, 3, 0.5), plant__lidar=True, plant__lidar_fov=math.pi))
    assert_arrives(run)
    assert reversals(run) >= 2


def run_for(car, seconds, each_step=lambda time: None):
    for _ in range(round(seconds / 0.1)):
        each_step(car.plant.time)
        car.step([])


@pytest.mark.parametrize(("speed", "period"), [(0.3, 0.2), (0.8, 0.2), (0.6, 1.0)])
def test_it_follows_a_goal_that_moves_and_parks_when_that_stops(speed, period):
    car, dice, lags = Car(racer(), HALL, (0, 0, 0), (1.5, 0.6), GIVEN), np.random.default_rng(0), []

    def place(time):
        x = 1.5 + speed * time
        return x, 1.2 * math.sin(x / 2.5), math.atan(0.48 * math.cos(x / 2.5))

    def walk(time):
        lags.append(math.dist(place(time)[:2], car.plant.state[:2]))
        if round(time * 10) % round(period * 10) == 0:
            car.planner.set_goal(dice.normal(place(time), (0.04, 0.04, 0.08)))

    run_for(car, 16, walk)
    assert max(lags) < 2.2 and min(state.speed for state in car.states) > -0.02
    assert not [cause for cause in car.causes if "blocks" in cause or "no progress" in cause]
    car.planner.set_goal(place(16))
    run_for(car, 15)
    assert car.planner.status == "arrived" and math.dist(car.plant.state[:2], place(16)[:2]) < 0.15


def test_a_goal_that_is_sent_again_and_again_drives_as_one_that_is_sent_once():
    once, often = (Car(racer(), HALL, (0, 0, 0), (4, 2, math.pi), GIVEN) for _ in range(2))
    run_for(once, 4)
    run_for(often, 4, lambda _: often.planner.set_goal((4, 2, math.pi)))
    assert once.states == often.states and once.states[-1].x > 1


@pytest.mark.parametrize(("free", "status"), [(True, "arrived"), (False, "no_path")])
def test_a_goal_beyond_a_grid_is_driven_to_only_if_the_unknown_is_free(free, status):
    cells = np.zeros((40, 50), np.int8)
    cells[10:30, 30:33] = 100
    car = Car(racer(), GridMap(cells, 0.1, (-1.0, -2.0, 0.0)), (0, 0, 0), (8, 0), GIVEN | {"unknown_is_free": free})
    run_for(car, 12)
    assert car.planner.status == status
    assert not any(2 < state.x < 2.3 and abs(state.y) < 1.1 for state in car.states)


def test_a_load_is_taken_only_at_rest_and_where_it_fits_and_then_closes_a_door():
    wide, chart = box(-0.3, -0.45, 0.6, 0.45), PolygonMap(wall_with_gap(0.8, x=4.0), bounds=(-2, -3, 8, 3))
    car = Car(racer(), chart, (0, 0, 0), (4.0, 0), GIVEN)
    run_for(car, 1)
    with pytest.raises(InputError, match="at rest"):
        car.planner.set_footprint(wide)
    run_for(car, 6)
    with pytest.raises(InputError, match="overlap something in the map"):
        car.planner.set_footprint(wide)
    car.planner.set_goal((6.5, 0))
    run_for(car, 6)
    car.planner.set_footprint(wide)
    car.planner.set_goal((0, 0))
    run_for(car, 1)
    assert car.planner.status == "no_path"
