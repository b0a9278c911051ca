import math

import numpy as np
import pytest
import shapely
from support.polygons import convex, pose, star
from support.tasks import box

from polytope_dcbf_planner.geometry.decomposition import convex_parts
from polytope_dcbf_planner.geometry.motion import along_arc
from polytope_dcbf_planner.geometry.shapes import pack, placed
from polytope_dcbf_planner.geometry.sweep import free_fraction

ORIGIN = (0.0, 0.0, 0.0)
BODY = pack([box(-0.1, -0.15, 0.45, 0.15)])


def test_the_free_part_is_clear_and_ends_only_at_an_obstacle():
    dice, cut_short = np.random.default_rng(0), 0
    for _ in range(250):
        outline, ring, centre = star(dice, 6), convex(dice), dice.uniform(-2, 2, 2)
        start, keep = pose(dice), dice.choice([0.001, 0.05])
        distance, turn = dice.choice([0, 1], 2, p=[0.15, 0.85]) * dice.uniform(-5, 5, 2)
        free = free_fraction(pack(convex_parts(outline)), start, distance, turn, pack([ring], [[*centre, 0.1]]), keep)
        poses = [along_arc(start, distance * share, turn * share) for share in np.linspace(0, free, 200)]
        bodies = shapely.polygons([placed(outline, at) for at in poses])
        gaps = np.minimum(
            *(shapely.distance(bodies, [[shapely.Polygon(ring)], [shapely.Point(centre)]]) - [[0], [0.1]])
        )
        assert free == 0 or gaps.min() >= keep - 1e-9
        assert free == 1 or gaps[-1] <= keep + 2e-3
        cut_short += 0 < free < 1
    assert cut_short > 25


def test_a_thin_wall_cannot_be_jumped():
    free = free_fraction(BODY, ORIGIN, 100.0, 0.0, pack([box(50, -1, 50.001, 1)]), 0.01)
    assert 49.52 < 100 * free <= 49.54 + 1e-9


def test_a_body_may_slide_along_a_wall_but_not_swing_its_tail_into_it():
    wall = pack([box(-5, -1, 5, -0.151)])
    assert free_fraction(BODY, ORIGIN, 3.0, 0.0, wall, 0.00099) == 1
    assert free_fraction(BODY, ORIGIN, 0.5, 0.5, wall, 0.00099) < 0.01


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_an_arc_that_is_not_finite_is_not_free(bad):
    assert free_fraction(BODY, ORIGIN, bad, 0.0, pack(), 0.0) == 0
