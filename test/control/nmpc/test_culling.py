import math

import numpy as np
import pytest
import shapely
from support.tasks import box, racer

from polytope_dcbf_planner.control.controller import Controller
from polytope_dcbf_planner.control.nmpc.culling import separating_lines
from polytope_dcbf_planner.geometry.shapes import pack
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.world.maps import GridMap
from polytope_dcbf_planner.world.path import Path
from polytope_dcbf_planner.world.world import World


def problem_in(world, yaw=0.0, **given):
    controller = Controller(racer(), Parameters.create(racer(), given))
    controller.set_obstacles("map", world)
    controller.observe(0.0, State(0.0, 0.0, yaw, 1.0))
    controller.follow(Path(np.array([[0, 0, yaw], [3 * math.cos(yaw), 3 * math.sin(yaw), yaw]])))
    return controller.tick(0.0).problem


@pytest.mark.parametrize("yaw", [0.1, 0.5, math.pi / 4])
def test_a_slanted_wall_of_hundreds_of_cells_gives_few_constraints(yaw):
    y, x = np.mgrid[-4:4:0.01, -4:4:0.01]
    cells = np.where(y * math.cos(yaw) - x * math.sin(yaw) > 0.25, 100, 0).astype(np.int8)
    world = GridMap(cells, 0.01, (-4.0, -4.0, 0.0)).world((0.0, 0.0))
    assert len(world.obstacles.radii) > 300
    assert (
        1 <= len(problem_in(world, yaw, max_pairs=1000).barriers.pairs) <= 5 * 6
    )  # five sectors face it, at six steps


def test_far_obstacles_are_left_out_and_the_tightest_pair_is_kept():
    circles = [[0.3, 0.5, 0.1], [0.3, -0.3, 0.1], *([20 + i, 0, 0.1] for i in range(100))]
    assert len(problem_in(World(pack(circles=circles))).barriers.pairs) == 2
    assert problem_in(World(pack(circles=circles)), max_pairs=1).barriers.distances == pytest.approx([0.05])


def test_a_separating_line_lies_midway_across_its_gap():
    (ends,) = separating_lines(problem_in(World(pack([box(0, 0.35, 0.2, 1)]))))
    assert ends[:, 1] == pytest.approx([0.25, 0.25])
    assert shapely.LineString(ends).distance(shapely.box(0, 0.35, 0.2, 1)) == pytest.approx(0.1)
