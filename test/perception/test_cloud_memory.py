"""Obstacles from a 3-D sensor."""

import numpy as np
from support.tasks import racer

from polytope_dcbf_planner.autonomy.transforms import Transform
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


def test_what_has_gone_is_erased():
    memory = new_memory()
    assert seen(memory, 0.0, 0.0, (2.0, 0.9)) > 50
    assert [seen(memory, 0.1 * n, 0.0) for n in (1, 2, 3)][-1] == 0
