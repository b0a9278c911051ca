import math

import numpy as np
import pytest
import shapely

from polytope_dcbf_planner.geometry.distance import point_clearance
from polytope_dcbf_planner.geometry.shapes import outlines
from polytope_dcbf_planner.world.maps import GridMap, PolygonMap

HOME = (0.0, 0.0)
ROW = GridMap(np.array([[0, 100, -1, 40]], np.int8), 1.0, (0.0, 0.0, 0.0))


def blocked(world, *points):
    return [point_clearance(float(x), float(y), world.obstacles, 1.0) <= 0 for x, y in points]


def blocked_in_row(world):
    return blocked(world, *((column + 0.5, 0.5) for column in range(4)))


def test_all_but_free_cells_block_unless_unknown_is_opened():
    assert blocked_in_row(ROW.world(HOME)) == [False, True, True, True]
    assert blocked_in_row(ROW.world(HOME, unknown_is_free=True)) == [False, True, False, True]
    assert blocked_in_row(GridMap(ROW.cells, 1.0, ROW.origin, free_up_to=40).world(HOME)) == [False, True, True, False]


def test_a_costmap_blocks_only_its_lethal_cells_and_has_no_edge():
    world = ROW.costmap_world(HOME)
    assert blocked_in_row(world) == [False, True, False, False]
    assert (len(world.obstacles.radii), world.extent) == (1, None)


def test_a_turned_grid_lies_where_its_origin_says():
    grid = GridMap(np.array([[0, 100], [0, 0]], np.int8), 0.5, (1034.0, 20.0, math.pi / 2))
    world = grid.world((1024.0, 0.0))
    assert blocked(world, (9.75, 20.75), (9.75, 20.25), (9.25, 20.75), (10.01, 20.25)) == [True, False, False, True]
    assert world.extent == pytest.approx(np.array([(10, 20), (10, 21), (9, 21), (9, 20)]))
    assert grid.edge_only().world((1024.0, 0.0)).extent == pytest.approx(world.extent)


def test_walls_close_the_edge_from_outside():
    walls = shapely.union_all(shapely.polygons(outlines(PolygonMap(bounds=(0, 0, 4, 2)).world(HOME).obstacles)))
    assert shapely.Polygon(walls.interiors[0]).equals(shapely.box(0, 0, 4, 2))


def test_an_empty_map_is_an_empty_world():
    world = PolygonMap().world(HOME)
    assert (len(world.obstacles.radii), world.extent) == (0, None)


def test_survey_coordinates_give_the_same_obstacles():
    ring, far = np.array([(0, 0), (2, 0), (2, 1), (1, 0.125), (0, 2)]), (2.0**33, -(2.0**33))
    near = PolygonMap([ring], np.array([[3, 3, 0.5]])).world(HOME).obstacles
    shifted = PolygonMap([ring + far], np.array([[3 + far[0], 3 + far[1], 0.5]])).world(far).obstacles
    assert all(map(np.array_equal, near, shifted))
