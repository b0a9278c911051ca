"""The task on which the node's cost is measured: a 1:10 car at 20 Hz, round a ring among posts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.files.ros_parameters import robot_values
from polytope_dcbf_planner.files.scenario import Scenario, load_scenario
from polytope_dcbf_planner.world.movers import Mover

IDLE, DRIVING, MEMORY = "CPU idle (ms a cycle)", "CPU driving (ms a cycle)", "Memory (MB)"
PERIOD = 0.05  # s
_RING, _LANE = 4.0, 0.55  # m: its radius, and how near it a post may stand
_SETTINGS = {"control_period": PERIOD, "safety_margin": 0.05, "command_timeout": 0.2, "reference_speed": 1.0}
_NOISY = {"plant.lidar_noise": 0.02}  # no veiling or specks: among so many posts, older versions cannot drive with them


def scenario() -> Scenario:
    posts = np.random.default_rng(0).uniform(-6, 6, (400, 2))
    posts = posts[np.abs(np.hypot(*posts.T) - _RING) > _LANE]
    chart = {"bounds": [-7, -7, 7, 7], "circles": [[x, y, 0.075] for x, y in posts.tolist()]}
    return load_scenario(
        None, {"map": chart, "robot": "race_car", "start": [0, -_RING, 0], "goal": [0, _RING], **_SETTINGS | _NOISY}
    )


def ring() -> Floats:
    angles = np.linspace(0, 5.8, 300)
    return np.column_stack([_RING * np.sin(angles), -_RING * np.cos(angles), angles])


def walkers(time: float) -> list[Mover]:
    """Twenty, coming the other way on two rings outside the car's."""
    turns = [
        (radius, np.exp(1j * (n * 2.4 - time / radius))) for n, radius in enumerate([_RING + 1.2, _RING + 1.8] * 10)
    ]
    return [Mover(radius * at.real, radius * at.imag, at.imag, -at.real, 0.2) for radius, at in turns]


def parameters_for(inputs: Sequence[str]) -> dict[str, Any]:
    """Only those that every release takes."""
    robot = {f"robot.{name}": value for name, value in robot_values(scenario().robot, 0.0).items()}
    kept = ("footprint", "wheelbase", "max_steering", "max_steering_rate", "max_acceleration", "max_speed")
    lidar = {"scan_frame": "laser", "scan_x": scenario().plant.lidar_x} if "lidar" in inputs else {}
    return {f"robot.{name}": robot[f"robot.{name}"] for name in kept} | _SETTINGS | lidar
