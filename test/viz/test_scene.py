import dataclasses
import math

import numpy as np
import pytest
from support.records import stored_record

from polytope_dcbf_planner.geometry.shapes import placed
from polytope_dcbf_planner.sim.replay_frame import ReplayFrame
from polytope_dcbf_planner.viz import scene
from polytope_dcbf_planner.viz.markers import marker_segments
from polytope_dcbf_planner.world.maps import GridMap


def test_shrinking_a_grid_loses_no_wall():
    cells = np.zeros((1000, 500), np.int8)
    cells[777, 123], cells[770, 120], cells[5, 5] = 100, -1, -1
    raster = scene.raster_of(GridMap(cells, 0.1, (0.0, 0.0, 0.0)), (0.0, 0.0), 100)
    shades = np.asarray(raster.image)
    assert (shades.shape, raster.resolution) == ((100, 50), 1.0)
    assert (shades[77, 12], shades[0, 0], np.count_nonzero(shades)) == (2, 1, 2)


def test_a_crop_of_a_turned_grid_stays_in_place():
    cells = np.zeros((100, 100), np.int8)
    cells[60, 30] = 100
    grid = GridMap(cells, 0.5, (1030.0, 2.0, math.pi / 3))
    x, y = placed(np.array([30.5, 60.5]) * 0.5, (6.0, 2.0, math.pi / 3))
    image, resolution, corner = scene.raster_of(grid, (1024.0, 0.0), 50, (x - 2, y - 2, x + 2, y + 2))
    assert max(image.size) < 15
    assert placed((np.argwhere(np.asarray(image))[0, ::-1] + 0.5) * resolution, corner) == pytest.approx((x, y))


def test_the_view_holds_the_whole_body_throughout():
    record = stored_record()
    corners, view = np.concatenate([scene.body_at(record, pose) for pose in record.poses]), scene.view_of(record)
    assert (corners > view[:2]).all() and (corners < view[2:]).all()


def test_a_goal_far_off_the_map_leaves_the_map_in_sight():
    record = dataclasses.replace(stored_record(), goal=np.array([1e9, 0.0, 0.0]))
    assert np.ptp(scene.view_of(record)) < 20


def test_markers_outline_polygons_circles_and_the_stop():
    triangle = np.array([(0.0, 0.0), (1.0, 0.0), (0.0, 1.0)])
    obstacles = np.array([*((3, x, y, 0) for x, y in triangle), (7, 5, 5, 2)], float)
    frame = ReplayFrame(0.0, "driving", "", 1.0, stop=np.array([(0, 0, 0), (4, 0, 0)], float), obstacles=obstacles)
    segments = marker_segments(frame, triangle, (1.0, 1.0, 0.0))
    assert segments["obstacles"][:3, 0] == pytest.approx(triangle)
    assert np.hypot(*(segments["obstacles"][3:, 0] - 5).T) == pytest.approx(2)
    assert segments["body"][:, 0] == pytest.approx(triangle + 1)
    assert segments["stop"][:, 0].tolist() == [[0, 0], [4, 0], [5, 0], [4, 1]]
