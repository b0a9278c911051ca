from dataclasses import replace

import numpy as np
import pytest
from support.tasks import box, swept_gap, task, wall_with_gap

from polytope_dcbf_planner.bench.judge import least_clearance
from polytope_dcbf_planner.sim.loop import drive
from polytope_dcbf_planner.sim.run import Run
from polytope_dcbf_planner.vehicle.base import Row
from polytope_dcbf_planner.world.maps import GridMap


def dash(scenario):
    """Two rows, 4 m apart: all that matters happens between them."""
    rows = [Row(0.0, 0.0, 0.0, 0.0, 2.0, 0.0, 0.0), Row(2.0, 4.0, 0.0, 0.0, 2.0, 0.0, 0.0)]
    return least_clearance(Run(scenario, "arrived", "", rows))


@pytest.mark.parametrize("robot", [{}, {"model": "differential_drive"}])
@pytest.mark.parametrize("gap", [0.2, 0.001, -0.001])
def test_an_obstacle_passed_between_two_rows_is_found(gap, robot):
    expected = pytest.approx(max(gap, 0), rel=0.12)
    assert dash(task([box(1, 0.15 + gap, 1.001, 2)], robot=robot)) == expected
    assert dash(task(circles=[[3, -0.65 - gap, 0.5]], robot=robot)) == expected


def test_the_edge_of_the_map_and_unmapped_obstacles_count():
    assert dash(task(bounds=(-1, -1, 4.5, 1))) == pytest.approx(0.05)
    assert dash(task(unmapped={"polygons": [box(2, -1, 2.1, 1)]})) == 0


@pytest.mark.parametrize(("value", "expected"), [(100, 0.05), (-1, 0.05), (0, 0.47)])
def test_the_cells_of_a_turned_grid_count_as_whole_squares(value, expected):
    cells = np.zeros((70, 20), np.int8)
    cells[30, 12] = value
    assert dash(replace(task(), map=GridMap(cells, 0.1, (6.0, -1.0, np.pi / 2)))) == pytest.approx(expected, rel=0.12)


def test_a_real_drive_agrees_with_dense_sampling():
    run = drive(task(wall_with_gap(0.5), (0, 1, 0)))
    assert least_clearance(run) == pytest.approx(swept_gap(run), rel=0.12)
