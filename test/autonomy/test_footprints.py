"""A load that the lidar sees is part of the car once the footprint holds it."""

import math

import numpy as np
import pytest
from support.tasks import box, racer
from support.two_cars import Car

from polytope_dcbf_planner.api import PolygonMap, Scan

HALL = PolygonMap(bounds=(-3, -3, 8, 3))
LOAD = 0.7  # m ahead of the rear axle, where the lidar is


def run_for(car, seconds, ahead):
    for _ in range(round(seconds / 0.1)):
        ranges = np.full(360, math.inf)
        ranges[170:191] = ahead
        car.planner.add_scan(car.plant.time, Scan((0.0, 0.0, 0.0), -math.pi, math.tau / 360, ranges, 0.05, 2.0))
        car.step([])


@pytest.mark.parametrize("declared", [True, False])
def test_a_load_in_the_lidars_view_blocks_the_car_only_if_it_is_outside_the_footprint(declared):
    car = Car(racer(), HALL, (0, 0, 0), (0, 0), {})
    run_for(car, 0.5, math.inf)
    if declared:
        car.planner.set_footprint(box(-0.1, -0.2, LOAD + 0.05, 0.2))
    car.planner.set_goal((3, 0, 0))
    run_for(car, 6, LOAD)
    assert (car.planner.status == "arrived" and car.plant.state.x > 2.5) == declared
