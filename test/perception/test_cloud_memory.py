"""Obstacles from a 3-D sensor."""

from dataclasses import replace

import numpy as np
import pytest
from support.tasks import box, racer

from polytope_dcbf_planner.autonomy.transforms import Transform
from polytope_dcbf_planner.common.limits import MAX_CLOUD_POINTS, MAX_FAR_HITS
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.cloud_memory import CloudMemory

HEIGHT = 0.5  # m, of the sensor
LOW_BOX = (2.0, 0.15)  # its face's x, and its top


def rays(x, *faces):
    """Return a camera's points on the floor, a wall at 6 m and some faces. It sees from 20 degrees down to 20 up."""
    across, up = (each.ravel() for each in np.meshgrid(np.linspace(-0.6, 0.6, 120), np.linspace(-0.36, 0.36, 70)))
    depths = np.minimum(6 - x, np.where(up < 0, -HEIGHT / up, np.inf))
    for face, top in faces:
        run = face - x
        depths = np.where((np.abs(run * across) < 0.3) & (HEIGHT + run * up < top) & (run < depths), run, depths)
    return np.column_stack([depths, depths * across, depths * up])


def seen(memory, stamp, x, *faces):
    memory.update(stamp, rays(x, *faces), Transform((x, 0.0, 0.0), height=HEIGHT).matrix, (x, 0.0, 0.0))
    return int((memory.points[:, 0] < 5).sum())


def new_memory():
    return CloudMemory(racer(), Parameters.create(racer()), (0.05, 1.0))


def test_the_floor_is_no_obstacle_and_a_box_has_its_height():
    memory = new_memory()
    assert seen(memory, 0.0, 0.0) == 0 and seen(memory, 0.1, 0.0, LOW_BOX) > 10
    assert memory.heights[memory.points[:, 0] < 5].max() < 0.2 and memory.heights.max() < 1.05


def test_a_low_box_stays_when_the_rays_pass_over_it():
    memory = new_memory()
    first = seen(memory, 0.0, 0.0, LOW_BOX)
    assert min(seen(memory, 0.1 * n, 1.4, LOW_BOX) for n in range(1, 60)) >= first


def test_with_a_new_body_a_load_is_no_obstacle_and_nothing_is_forgotten():
    reshaped, unchanged = new_memory(), new_memory()
    first, _ = (seen(memory, 0.0, 0.0, LOW_BOX) for memory in (reshaped, unchanged))
    reshaped.reshape(replace(racer(), footprint=box(-0.2, -0.4, 0.9, 0.4)))
    load = 0.8, 0.6
    assert seen(reshaped, 0.1, 0.0, load) == first < seen(unchanged, 0.1, 0.0, load)


def test_what_has_gone_is_erased():
    memory = new_memory()
    assert seen(memory, 0.0, 0.0, (2.0, 0.9)) > 50
    assert [seen(memory, 0.1 * n, 0.0) for n in (1, 2, 3)][-1] == 0


@pytest.mark.parametrize("nothing", [np.nan, 0.0])
def test_a_cloud_with_no_usable_point_is_a_fault_but_an_empty_one_is_not(nothing):
    memory = new_memory()
    memory.update(0.0, np.full((500, 3), nothing), np.eye(4), (0.0, 0.0, 0.0))
    assert "every point" in memory.fault
    memory.update(0.1, np.empty((0, 3)), np.eye(4), (0.0, 0.0, 0.0))
    assert memory.fault == ""


def shelves(count):
    """Return points all over two walls that run close beside the car."""
    dice = np.random.default_rng(0)
    return np.column_stack([dice.uniform(-3, 3, count), dice.choice([-0.5, 0.5], count), dice.uniform(0.1, 1, count)])


def test_a_dense_cloud_never_crowds_out_a_wall_ahead():
    memory, clutter = new_memory(), shelves(900_000)
    clutter[:, 1] *= np.random.default_rng(1).uniform(1, 1.3, len(clutter))
    memory.update(0.0, np.vstack([clutter, [[3.5, 0.0, 0.3]]]), np.eye(4), (0.0, 0.0, 0.0))
    assert len(memory.points) > 2 * MAX_FAR_HITS and [3.5, 0.0] in memory.points.tolist() and memory.fault == ""


def test_too_many_points_or_hits_are_a_named_fault_and_nothing_is_lost():
    memory = new_memory()
    kept = seen(memory, 0.0, 0.0, LOW_BOX)
    memory.update(0.1, np.ones((MAX_CLOUD_POINTS + 1, 3)), np.eye(4), (0.0, 0.0, 0.0))
    assert "voxel filter" in memory.fault
    fog = np.random.default_rng(0).uniform((-2, -2, 0.1), (1, 2, 1), (600_000, 3))
    memory.update(0.2, fog, np.eye(4), (0.0, 0.0, 0.0))
    assert "scan_resolution" in memory.fault and (memory.points[:, 0] < 5).sum() == kept
