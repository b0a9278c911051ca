import math

import numpy as np
import pytest
import shapely

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.geometry.moving import STRAY, VX, VY
from polytope_dcbf_planner.geometry.shapes import outlines
from polytope_dcbf_planner.world.movers import Mover, moving_shapes

BOX = [(2, 1), (-2, 1), (-2, -1), (2, -1)]
ELL = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]


@pytest.mark.parametrize("polygon", [BOX, BOX[::-1], [*BOX, BOX[0]], ELL, ELL[::-1]])
def test_any_polygon_among_other_movers_becomes_anticlockwise_parts_that_cover_it(polygon):
    mover = Mover(3.0, -1.0, 0.5, 0.25, 0.0, polygon, 0.7, -0.2)
    shapes = moving_shapes([Mover(9.0, 9.0, radius=0.3), mover, Mover(20.0, 0.0, polygon=np.array(BOX, float))], 0.1)
    disc, *parts, box = outlines(shapes)
    assert disc.tolist() == [[9, 9]] and shapes.radii[0] == 0.3 and box.mean(axis=0).tolist() == [20, 0]
    assert all(shapely.LinearRing(part).is_ccw for part in parts)
    assert (shapely.union_all([shapely.Polygon(part) for part in parts]) ^ shapely.Polygon(mover.outline)).area < 1e-9
    motions = shapes.corners[shapes.starts[1:-2]][:, [VX, VY, STRAY]]
    assert motions == pytest.approx(np.tile((0.5, 0.25, 0.1 + 0.2 * math.sqrt(5)), (len(parts), 1)))


@pytest.mark.parametrize(
    "mover",
    [Mover(math.nan, 0), Mover(0, 0, radius=-1), Mover(0, 0, polygon=[]), Mover(0, 0, polygon=[(0, math.inf)] * 3)],
)
def test_a_mover_that_is_not_usable_is_refused(mover):
    with pytest.raises(InputError, match="a mover's"):
        moving_shapes([Mover(1.0, 1.0), mover], 0.0)
