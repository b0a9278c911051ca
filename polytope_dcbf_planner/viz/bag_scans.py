"""What a simulated lidar sees along a finished drive, for a bag. A run's record does not keep its scans."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.files.scenario import Scenario
from polytope_dcbf_planner.perception.scan import Scan
from polytope_dcbf_planner.sim.lidar import Lidar
from polytope_dcbf_planner.sim.record import Record
from polytope_dcbf_planner.viz.scene import poses_at
from polytope_dcbf_planner.world.movers import movers_at


class Sweep(NamedTuple):
    """A scan whose pose is the lidar's mount, seen from the rear axle."""

    end: float  # s
    duration: float
    scan: Scan


def sweeps_along(record: Record, scenario: Scenario) -> Iterator[Sweep]:
    """Yield one for each tick, if the scenario has a lidar. It has the same flaws as the one that the planner had."""
    if not scenario.has_lidar:
        return
    lidar, took = Lidar(scenario.plant, scenario.true_world()), scenario.plant.lidar_sweep_time
    for frame in record.frames:
        poses = poses_at(record, list(frame.time - np.linspace(took, 0.0, scenario.plant.lidar_beams if took else 1)))
        scan = lidar.scan(poses, movers_at(scenario.movers, frame.time - took / 2, scenario.origin))
        yield Sweep(frame.time, took, scan._replace(pose=lidar.mount))
