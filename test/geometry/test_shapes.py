import math

import numpy as np
import pytest
import shapely
from support.polygons import convex

from polytope_dcbf_planner.geometry.shapes import joined, next_near, outlines, pack, within


@pytest.mark.parametrize("count", [0, 1, 2, 3, 64, 65, 500])
def test_within_finds_exactly_the_shapes_whose_boxes_are_near(count):
    dice = np.random.default_rng(count)
    rings = [convex(dice, dice.uniform(-10, 10, 2)) for _ in range(count)]
    shapes = joined(pack(rings[::2]), pack(rings[1::2]))
    for x, y, radius in dice.uniform((-10, -10, 0), (10, 10, 12), (10, 3)):
        near = [r.tolist() for r in rings if shapely.Polygon(r).envelope.distance(shapely.Point(x, y)) <= radius]
        assert sorted(ring.tolist() for ring in outlines(within(shapes, x, y, radius))) == sorted(near)


def test_an_unbounded_search_passes_over_the_unused_leaves():
    shapes, origin = pack(circles=[[0, 0, 1], [5, 0, 1], [9, 0, 1]]), (0.0, 0.0, 0.0, 0.0)
    assert [next_near(shapes, after, origin, math.inf) for after in range(-1, 3)] == [0, 1, 2, -1]
