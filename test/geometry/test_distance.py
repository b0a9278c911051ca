import math

import numpy as np
import pytest
import shapely
from support.polygons import convex, pose, star
from support.tasks import box

from polytope_dcbf_planner.geometry.decomposition import convex_parts
from polytope_dcbf_planner.geometry.distance import (
    clearance,
    frame_of,
    halfplanes,
    multipliers,
    point_clearance,
    separation,
)
from polytope_dcbf_planner.geometry.shapes import moved, pack, placed


def test_distance_and_duals_agree_with_shapely():
    dice, apart = np.random.default_rng(0), 0
    for _ in range(600):
        part, obstacle, at = convex(dice), convex(dice), pose(dice, 2.0)
        body, obstacles = pack([part]), pack([obstacle])
        truth = shapely.Polygon(placed(part, at)).distance(shapely.Polygon(obstacle))
        distance, nx, ny, _ = separation(body, 0, frame_of(at), obstacles, 0, math.inf)
        assert max(distance, 0) == pytest.approx(truth, abs=1e-10)
        if truth > 0:
            apart += 1
            (a_obstacle, b_obstacle), (a_body, b_body) = halfplanes(obstacles, 0), halfplanes(moved(body, at), 0)
            lam, mu = multipliers(a_obstacle, np.array([nx, ny])), multipliers(a_body, -np.array([nx, ny]))
            assert min(lam.min(), mu.min()) >= 0
            assert lam @ a_obstacle + mu @ a_body == pytest.approx([0, 0], abs=1e-9)
            assert np.linalg.norm(lam @ a_obstacle) == pytest.approx(1)
            assert -lam @ b_obstacle - mu @ b_body == pytest.approx(truth, abs=1e-9)
    assert 200 < apart < 550


def test_a_circle_is_exact():
    dice = np.random.default_rng(1)
    for _ in range(200):
        part, at, radius = convex(dice), pose(dice), dice.uniform(0.01, 1)
        truth = shapely.Polygon(placed(part, at)).distance(shapely.Point(0, 0)) - radius
        distance = separation(pack([part]), 0, frame_of(at), pack(circles=[[0, 0, radius]]), 0, math.inf)[0]
        assert max(distance, 0) == pytest.approx(max(truth, 0), abs=1e-10)


@pytest.mark.parametrize(
    ("obstacle", "distance", "body_owns"),
    [(box(-5, 2, 5, 3), 1.0, False), ([[0, 1.5], [1, 3], [-1, 3]], 0.5, True), (box(2, 2, 3, 3), math.sqrt(2), False)],
)
def test_the_direction_belongs_to_the_nearest_edge(obstacle, distance, body_owns):
    found = separation(pack([box(-1, -1, 1, 1)]), 0, frame_of((0.0, 0.0, 0.0)), pack([obstacle]), 0, math.inf)
    assert (found[0], found[3]) == (pytest.approx(distance), body_owns)


def test_clearance_of_any_body_among_many_obstacles():
    dice = np.random.default_rng(2)
    outline, rings = star(dice, 9), [convex(dice, dice.uniform(-20, 20, 2)) for _ in range(100)]
    body, obstacles = pack(convex_parts(outline)), pack(rings)
    union = shapely.union_all([shapely.Polygon(ring) for ring in rings])
    for _ in range(300):
        at = pose(dice, 20)
        truth = shapely.Polygon(placed(outline, at)).distance(union)
        assert max(clearance(body, at, obstacles, 2.0), 0) == pytest.approx(min(truth, 2), abs=1e-10)
        truth = shapely.Point(at[:2]).distance(union)
        assert max(point_clearance(*at[:2], obstacles, math.inf), 0) == pytest.approx(truth, abs=1e-10)


def test_an_obstacle_wholly_inside_the_body_is_contact():
    assert clearance(pack([box(-1, -1, 1, 1)]), (0.0, 0.0, 0.0), pack(circles=[[0.1, 0, 0.01]]), 1.0) < 0
