"""Finding what moves in scans."""

import numpy as np
import pytest
from support.scans import watched
from support.tasks import box, task

from polytope_dcbf_planner.geometry.motion import compose
from polytope_dcbf_planner.geometry.moving import VX, VY
from polytope_dcbf_planner.perception.differences import Differences
from polytope_dcbf_planner.perception.scan_memory import ScanMemory
from polytope_dcbf_planner.sim.lidar import Lidar
from polytope_dcbf_planner.world.movers import Mover


@pytest.mark.parametrize("beams", [360, 1080])
def test_walls_posts_and_corners_that_come_into_view_stand_still(beams):
    walls = [box(1, 0.6, 3, 3), box(3.8, 0.6, 6, 3), box(2, -3, 2.2, -0.7)]
    scenario = task(walls, circles=[[x, -1.0, 0.05] for x in (1.0, 3.0, 3.3, 4.5)], plant__lidar_beams=beams)
    memories = watched(scenario, 4.5, lambda t: (1.5 * t - 1, 0.1 * np.sin(2 * t), 0.15 * np.cos(2 * t)))
    assert not any(len(memory.moving_shapes().radii) for memory in memories)


@pytest.mark.parametrize("overstated", [-0.1, 0.1, 0.33])
@pytest.mark.parametrize("walkers", [0, 1])
def test_a_misjudged_turn_moves_no_wall_and_hides_no_walker(overstated, walkers):
    scenario = task([box(2, 1, 3, 3), box(-2, -2, -1, -1.5)], circles=[[4.0, -1.0, 0.2], [-2.0, 1.5, 0.2]])
    lidar, memory = Lidar(scenario.plant, scenario.true_world()), ScanMemory(scenario.robot, scenario.parameters)
    for time in np.arange(0, 2, 0.1):
        scan = lidar.scan((0.0, 0.0, time), [Mover(1.5, 0.8 * time - 2, radius=0.25)] * walkers)
        pose = compose((0.0, 0.0, overstated * time), scan.pose)
        memory.update(time, scan._replace(pose=pose), (0.0, 0.0, (1 + overstated) * time))
        assert len(memory.moving_shapes().radii) <= walkers
    speeds = np.hypot(*memory.moving_shapes().corners[:1, [VX, VY]].T)
    assert speeds == pytest.approx([0.8] * walkers, abs=0.15)


@pytest.mark.parametrize("y", [1.0, 2.7])  # in the open, and brushing the wall
def test_a_walker_is_tracked_alone_and_leaves_no_trail(y):
    *_, memory = watched(task(), 3.0, movers_at=lambda t: [Mover(t - 1.5, y, radius=0.25)])
    shapes = memory.moving_shapes()
    assert len(shapes.radii) == 1 and np.ptp(shapes.corners[:, 0]) < 0.8
    assert shapes.corners[0, [VX, VY]] == pytest.approx((1.0, 0.0), abs=0.15)
    x, across = memory.points.T
    assert not ((np.abs(x) < 1) & (np.abs(across - y + 0.05) < 0.25)).any()


def test_velocities_are_found_by_name_and_given_ones_are_kept():
    differences, unknown = Differences(), float("nan")
    for time in (0.0, 0.1, 0.2):
        movers = [
            Mover(2 * time, 0.0, unknown, unknown),
            Mover(5.0, time, 0.5, 0.0),
            Mover(90 * time, 0, unknown, unknown),
        ]
        found = differences.completed(time, "abc", movers)
    assert np.array([mover[2:4] for mover in found]) == pytest.approx(np.array([(2, 0), (0.5, 0), (0, 0)]))
