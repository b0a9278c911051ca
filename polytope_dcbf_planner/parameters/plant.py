"""The parameters of the simulated robot: the `plant` section of a scenario."""

import math
from dataclasses import dataclass

from polytope_dcbf_planner.common.settings import Derived, setting


@dataclass(frozen=True)
class PlantParameters:
    """Make them with `settings.build(PlantParameters, given, robot=robot)`."""

    euler: bool = setting("Move by the paper's forward Euler step, once a control period.", False)
    command_delay: float = setting("From a command's sending to its effect.", 0.0, unit="s", low=0.0, high=5.0)
    steering_lag: float = setting("The time constant of the steering servo.", 0.0, unit="s", low=0.0, high=5.0)
    speed_lag: float = setting(
        "The time constant with which the motor follows its command.", 0.0, unit="s", low=0.0, high=5.0
    )
    reverse_lag: float = setting(
        "The same while it brakes out of reverse, if longer.", 0.0, unit="s", low=0.0, high=5.0
    )
    speed_dead_band: float = setting(
        "A commanded speed below this is taken as zero.", 0.0, unit="m/s", low=0.0, high=10.0
    )
    steering_gain: float = setting("The wheels go to this times the command, plus the offset.", 1.0, low=0.1, high=10.0)
    steering_offset: float = setting("That offset.", 0.0, unit="rad", low=-1.0, high=1.0)
    position_noise: float = setting("The standard deviation on odometry's x and y.", 0.0, unit="m", low=0.0, high=10.0)
    yaw_noise: float = setting("The same on its heading.", 0.0, unit="rad", low=0.0, high=1.0)
    odometry_drift: float = setting(
        "The share by which odometry overstates each turn. Localization in the map stays right.",
        0.0,
        low=-0.9,
        high=10.0,
    )
    heading_wobble: float = setting(
        "The standard deviation of an error in odometry's heading that wanders over about half a second.",
        0.0,
        unit="rad",
        low=0.0,
        high=1.0,
    )
    odometry_delay: float = setting(
        "How old odometry is when it arrives. The default `odom_timeout` grows by it.", 0.0, unit="s", low=0.0, high=0.9
    )
    seed: int = setting("The seed of all the random flaws.", 0, low=0, high=2**31 - 1)
    lidar_only: bool = setting("The planners are given the bounds alone, and find the obstacles by scan.", False)
    lidar: bool = setting("Scan even where the planners' map is complete.", False)
    lidar_beams: int = setting("The number of beams in one scan.", 1080, low=4, high=20_000)
    lidar_range: float = setting(
        "How far the lidar sees.",
        Derived("30 wheelbase", lambda s: 30 * s.robot.wheelbase),
        unit="m",
        low=1e-3,
        high=10_000.0,
    )
    lidar_x: float = setting(
        "How far ahead of the rear axle the lidar sits.",
        Derived("0.5 wheelbase", lambda s: s.robot.wheelbase / 2),
        unit="m",
        low=-100.0,
        high=100.0,
    )
    lidar_z: float = setting(
        "How high it sits, which decides the prisms that it sees.",
        Derived("0.3 wheelbase", lambda s: 0.3 * s.robot.wheelbase),
        unit="m",
        low=0.0,
        high=100.0,
    )
    lidar_fov: float = setting(
        "The angle scanned, centred ahead.",
        Derived("a whole turn", lambda _: math.tau),
        unit="rad",
        low=0.01,
        high=6.2832,
    )
    lidar_sweep_time: float = setting("From the first beam to the last.", 0.0, unit="s", low=0.0, high=1.0)
    lidar_no_return: str = setting("How a beam with no reading is reported.", "inf", choices=("inf", "nan", "zero"))
    lidar_dropout: float = setting(
        "The share of beams that give no reading, afresh in each scan.", 0.0, low=0.0, high=1.0
    )
    lidar_noise: float = setting("The standard deviation of each range.", 0.0, unit="m", low=0.0, high=10.0)
    lidar_veiling: float = setting(
        "The share of beams at an edge that return a range between its near side and its far side.",
        0.0,
        low=0.0,
        high=1.0,
    )
    lidar_specks: float = setting(
        "The share of beams that return a false near range, as in sunlight or dust, afresh in each scan.",
        0.0,
        low=0.0,
        high=1.0,
    )
