import numpy as np
import shapely
from support.tasks import box, obstacles_of, task

from polytope_dcbf_planner.sim.lidar import Lidar


def test_ranges_agree_with_shapely():
    scenario = task([box(1, -1, 2, 0.3), [[-1, 1], [0, 1], [0, 2]]], circles=[[-1, -1, 0.4]], plant__lidar_range=4.0)
    scan = Lidar(scenario.plant, scenario.true_world()).scan((0.1, 0.2, 2.5))
    bearings = scan.pose[2] + scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
    rays = shapely.linestrings(
        [[scan.pose[:2], scan.pose[:2] + 4 * np.array([np.cos(b), np.sin(b)])] for b in bearings]
    )
    met = shapely.intersection(rays, shapely.union_all(obstacles_of(scenario).geometries))
    truth = np.nan_to_num(shapely.distance(shapely.Point(scan.pose[:2]), met), nan=np.inf)
    assert 0 < np.isinf(truth).sum() < len(truth)
    np.testing.assert_allclose(scan.ranges, truth, atol=2e-3)
