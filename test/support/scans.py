"""Showing a ScanMemory a simulated room."""

import numpy as np

from polytope_dcbf_planner.perception.scan_memory import ScanMemory
from polytope_dcbf_planner.sim.lidar import Lidar

REAL_LIDAR = {"plant__lidar_noise": 0.02, "plant__lidar_veiling": 0.5, "plant__lidar_specks": 0.003}


def at_rest(time):
    return 0.0, 0.0, 0.0


def nobody(time):
    return []


def watched(scenario, seconds, pose_at=at_rest, movers_at=nobody, error_at=at_rest):
    """Yield the memory after each scan, at 10 Hz. The odometry is off by `error_at`."""
    lidar, memory = Lidar(scenario.plant, scenario.true_world()), ScanMemory(scenario.robot, scenario.parameters)
    for time in np.arange(0, seconds, 0.1):
        scan, believed = lidar.scan(pose_at(time), movers_at(time)), tuple(np.add(pose_at(time), error_at(time)))
        sensor = np.add(believed, lidar.mount[0] * np.array([np.cos(believed[2]), np.sin(believed[2]), 0.0]))
        memory.update(time, scan._replace(pose=tuple(sensor)), believed)
        yield memory


def hits_near(memory, x, y, radius):
    return int((np.hypot(*(memory.points - (x, y)).T) < radius).sum())
