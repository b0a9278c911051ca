import numpy as np
import pytest
import shapely
from support.tasks import box, obstacles_of, task, wall_with_gap

from polytope_dcbf_planner.common.errors import NoPathError
from polytope_dcbf_planner.planning.astar import plan_route
from polytope_dcbf_planner.world.path import Goal


def route(scenario, margin=0.2, resolution=0.05):
    path = plan_route(scenario.known_world(), scenario.start, Goal(*scenario.goal), margin, resolution)
    gap = obstacles_of(scenario).query_nearest(shapely.LineString(path.poses[:, :2]), return_distance=True)[1].min()
    return path, gap


def test_open_ground_is_one_line_with_a_heading_only_at_the_goal():
    np.testing.assert_equal(route(task(goal=(5, 1, 2)))[0].poses, [[0, 0, np.nan], [5, 1, 2]])


def test_a_route_is_short_pruned_and_keeps_its_margin():
    path, gap = route(task([box(2, -3, 3, 1.5)]))
    assert len(path.poses) <= 6
    assert path.length < 6.6
    assert gap > 0.19


def test_a_thin_wall_is_not_stepped_over_even_with_no_margin():
    assert route(task([box(2.01, -3, 2.011, 2)]), margin=0.0, resolution=0.2)[1] > 0


def test_the_margin_tapers_to_ends_inside_it():
    assert route(task([box(-1, -1, 6, -0.16)]), margin=0.5)[1] > 0.1


@pytest.mark.parametrize(("polygons", "cause"), [(wall_with_gap(0.35), "grid_margin"), ([box(4, -1, 6, 1)], "inside")])
def test_refusals_name_their_cause(polygons, cause):
    with pytest.raises(NoPathError, match=cause):
        route(task(polygons))
