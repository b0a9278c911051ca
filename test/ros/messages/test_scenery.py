import numpy as np
import pytest
import shapely

pytest.importorskip("rclpy")

from support.room import PILLAR, room

from polytope_dcbf_planner.ros.messages.scenery import scenery_message


def test_obstacles_are_filled_where_they_stand_and_unmapped_ones_have_a_layer_of_their_own():
    ell = [[4.0, 1.0], [5.0, 1.0], [5.0, 1.2], [4.2, 1.2], [4.2, 1.8], [4.0, 1.8]]
    filled = {
        marker.ns: shapely.union_all(shapely.polygons(np.reshape([(p.x, p.y) for p in marker.points], (-1, 3, 2))))
        for marker in scenery_message(room({"unmapped": {"polygons": [ell]}})).markers
    }
    assert filled["map"].covers(shapely.Polygon(PILLAR)) and not filled["map"].intersects(shapely.Point(0, 0))
    assert filled["unmapped"].symmetric_difference(shapely.Polygon(ell)).area < 1e-6
