"""A start on unknown cells, or a little inside a mapped obstacle. The map is wrong, and the floor is free."""

import numpy as np
import pytest
import shapely
from support.tasks import box, column, task

from polytope_dcbf_planner.geometry.shapes import placed
from polytope_dcbf_planner.sim.loop import drive
from polytope_dcbf_planner.world.maps import OCCUPIED, UNKNOWN, GridMap, PolygonMap


def drive_by(chart, truth=(), goal=(4, 1, 0), **settings):
    scenario = task(truth, goal=goal, safety_margin=0.02, patience=1.0, **settings)
    object.__setattr__(scenario, "known_world", lambda: chart.world((0.0, 0.0)))
    return drive(scenario)


def grid(value, *boxes):
    cells = np.zeros((120, 200), np.int8)
    for left, bottom, right, top in np.round((np.array(boxes) + 3) / 0.05).astype(int):
        cells[bottom:top, left:right] = value
    return GridMap(cells, 0.05, (-3.0, -3.0, 0.0))


@pytest.mark.parametrize("unknown", [(0.1, 0, 0.15, 0.05), (-0.1, -0.15, 0.45, 0.15), (-3, -0.4, 0.2, 0.4)])
def test_it_drives_off_unknown_cells(unknown):
    assert drive_by(grid(UNKNOWN, unknown)).status == "arrived"


WALLS = {"tail": (-1, -2, -0.1, 2), "side": (-2, -1, 2.5, -0.15), "nose": (0.45, -0.5, 1, 0.2)}


@pytest.mark.parametrize("as_grid", [False, True])
@pytest.mark.parametrize("where", WALLS)
def test_it_drives_out_of_a_wall_without_going_deeper(where, as_grid):
    start, wall = {"tail": (-0.02, 0, 0), "side": (0, -0.02, 0), "nose": (0.02, 0, 0)}[where], WALLS[where]
    chart = grid(OCCUPIED, wall) if as_grid else PolygonMap([np.array(box(*wall), float)], bounds=(-3, -3, 7, 3))
    run = drive_by(chart, start=start)
    assert run.status == "arrived", run.message
    deeper = shapely.box(*wall).buffer(-0.022)
    footprint = np.array(run.scenario.robot.footprint)
    assert not any(deeper.intersects(shapely.Polygon(placed(footprint, row[1:4]))) for row in run.rows)


@pytest.mark.parametrize("wall", [(-1, -2, 0.1, 2), (0.2, -2, 0.25, 2)])
def test_deep_in_a_wall_it_stays(wall):
    run = drive_by(grid(OCCUPIED, wall))
    assert run.status == "no_path" and not column(run, "speed").any()


def test_it_does_not_drive_out_through_what_the_lidar_sees():
    ahead = box(0.47, -3, 0.6, 3)
    run = drive_by(grid(UNKNOWN, (-0.1, -0.15, 0.5, 0.15)), [ahead], plant__lidar=True)
    assert run.status == "no_path" and column(run, "x").max() < 0.02
