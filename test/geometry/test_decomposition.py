import numpy as np
import pytest
import shapely
from hypothesis import given, settings, strategies
from support.polygons import star
from support.tasks import FORKS, box

from polytope_dcbf_planner.geometry.decomposition import convex_parts


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(strategies.integers(0, 10**6), strategies.integers(3, 30), strategies.sampled_from([1, -1]))
def test_parts_are_convex_few_and_tile_the_polygon(seed, corners, winding):
    ring = star(np.random.default_rng(seed), corners)
    whole, parts = shapely.Polygon(ring), [shapely.Polygon(part) for part in convex_parts(ring[::winding])]
    assert all(part.exterior.is_ccw and part.area == pytest.approx(part.convex_hull.area) for part in parts)
    assert sum(part.area for part in parts) == pytest.approx(whole.area)
    assert shapely.union_all(parts).symmetric_difference(whole).area < 1e-12
    (ax, ay), (bx, by) = (ring - np.roll(ring, 1, axis=0)).T, (np.roll(ring, -1, axis=0) - ring).T
    assert len(parts) <= 2 * np.count_nonzero(ax * by < ay * bx) + 1


def test_a_fork_truck_has_three_parts():
    assert len(convex_parts(FORKS)) == 3


def test_repeated_and_collinear_vertices_go():
    (part,) = convex_parts([[0, 0], [0, 0], [1, 0], [2, 0], [2, 1], [0, 1], [0, 0]])
    assert sorted(part.tolist()) == sorted(box(0, 0, 2, 1))
