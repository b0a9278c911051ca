import numpy as np
import pytest

from polytope_dcbf_planner.common.arrays import IDENTITY
from polytope_dcbf_planner.geometry.motion import relative
from polytope_dcbf_planner.geometry.shapes import placed
from polytope_dcbf_planner.perception.matching import STEP, Target, best_match
from polytope_dcbf_planner.perception.scan import Scan, frames_of, middle_pose
from polytope_dcbf_planner.perception.surface import surface_of

SIDES = [((-4, -1), (4, -1)), ((4, 1), (-4, 1))]
ENDS = [((4, -1), (4, 1)), ((-4, 1), (-4, -1))]


def seen_from(pose, walls):
    points = placed(np.vstack([np.linspace(*wall, 200) for wall in walls]), relative(IDENTITY, pose))
    return surface_of(points, np.array([(200 * i, 200) for i in range(len(walls))]), STEP)


@pytest.mark.parametrize(("walls", "along"), [(SIDES + ENDS, 0.06), (SIDES, 0.0)], ids=["room", "corridor"])
def test_a_match_finds_the_pose_but_for_a_motion_that_nothing_resists(walls, along):
    target = Target.of(seen_from(IDENTITY, walls))
    found = best_match(seen_from((0.06, -0.04, 0.03), walls), IDENTITY, target, IDENTITY)
    assert found.pose == pytest.approx((along, -0.04, 0.03), abs=0.004) and found.score > 0.7


def test_a_moving_sensors_frames_lie_along_its_arc():
    scan = Scan((1.0, 2.0, 0.7), 0.0, 0.001, np.ones(4000), 0.0, 9.0, (0.3, 0.05, 0.4))
    x, y, yaw = middle_pose(scan)
    assert frames_of(scan)[2000] == pytest.approx((x, y, np.cos(yaw), np.sin(yaw)), abs=1e-10)
