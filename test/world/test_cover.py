import numpy as np
import pytest
import shapely

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.world.cover import cover_cells, cover_polygon


@pytest.mark.parametrize("density", [0.0, 0.05, 0.5, 0.97, 1.0])
@pytest.mark.parametrize("shape", [(1, 1), (1, 70), (33, 65), (100, 31)])
def test_rectangles_tile_the_blocked_cells_exactly(shape, density):
    blocked = np.random.default_rng(0).random(shape) < density
    before, covers = blocked.copy(), np.zeros(shape, int)
    for left, bottom, right, top in cover_cells(blocked):
        covers[bottom:top, left:right] += 1
    assert (covers == before).all()


def test_solid_ground_is_one_rectangle_a_tile():
    rectangles = cover_cells(np.ones((64, 96), bool))
    assert (rectangles[:, 2:] - rectangles[:, :2]).tolist() == [[32, 32]] * 6


def test_a_chessboard_of_millions_is_refused():
    with pytest.raises(InputError, match="speckled"):
        cover_cells(np.tile(np.eye(2, dtype=bool), (1100, 1100)))


def assert_covered(ring):
    ring = np.array(ring, float)
    parts = [shapely.Polygon(part) for part in cover_polygon(ring)]
    assert all(part.exterior.is_ccw and part.area == pytest.approx(part.convex_hull.area) for part in parts)
    outline = shapely.LineString([*ring, ring[0]]) if np.ptp(ring, axis=0).any() else shapely.Point(ring[0])
    solid = shapely.make_valid(shapely.Polygon(ring)) if len(ring) > 2 else outline
    cover, wanted = shapely.union_all(parts), shapely.union(solid, outline)
    assert cover.buffer(3e-6).covers(wanted)
    assert wanted.buffer(3e-6).covers(cover)


RINGS = {
    "clockwise": [(0, 0), (0, 1), (1, 1), (1, 0)],
    "closed, with repeats": [(0, 0), (1, 0), (1, 0), (1, 1), (0, 0)],
    "non-convex": [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)],
    "touching itself": [(0, 0), (1, 1), (2, 0), (2, 2), (1, 1), (0, 2)],
    "keyhole": [(0, 0), (3, 0), (3, 3), (0, 3), (0, 0), (1, 1), (1, 2), (2, 2), (2, 1), (1, 1)],
    "spike": [(0, 0), (1, 0), (5, 0), (1, 0), (1, 1)],
    "pentagram": [(np.cos(k * 0.8 * np.pi), np.sin(k * 0.8 * np.pi)) for k in range(5)],
    "flat": [(0, 0), (1, 0), (2, 0)],
    "flat but for rounding": [(0.1, 0.3), (0.2, 0.6), (0.7, 2.1)],
    "needle": [(0, 0), (10, 0), (0, 1e-13)],
    "segment": [(0, 0), (1, 1)],
    "point": [(1, 1), (1, 1), (1, 1)],
}


@pytest.mark.parametrize("name", RINGS)
def test_no_part_of_an_odd_ring_is_dropped(name):
    assert_covered(RINGS[name])


def test_random_scribbles_on_a_lattice_are_covered():
    random = np.random.default_rng(0)
    for _ in range(150):
        assert_covered(random.integers(0, 4, (random.integers(3, 8), 2)))


def test_a_grid_of_many_bands_is_tiled_exactly():
    blocked = np.kron(np.random.default_rng(0).random((60, 200)) < 0.3, np.ones((13, 11), bool))
    covered = np.zeros(blocked.shape, int)
    for left, bottom, right, top in cover_cells(blocked):
        covered[bottom:top, left:right] += 1
    assert (covered == blocked).all()
