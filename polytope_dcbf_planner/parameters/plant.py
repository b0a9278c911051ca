"""The parameters of the simulated robot: the `plant` section of a scenario."""

from dataclasses import dataclass

from polytope_dcbf_planner.settings import Derived, setting


@dataclass(frozen=True)
class PlantParameters:
    """Make them with `settings.build(PlantParameters, given, robot=robot)`."""

    command_delay: float = setting("From a command's sending to its effect.", 0.0, unit="s", low=0.0, high=5.0)
    steering_lag: float = setting("The time constant of the steering servo.", 0.0, unit="s", low=0.0, high=5.0)
    position_noise: float = setting("The standard deviation on odometry's x and y.", 0.0, unit="m", low=0.0, high=10.0)
    seed: int = setting("The seed of that noise.", 0, low=0, high=2**31 - 1)
    lidar_only: bool = setting("The planners are given the bounds alone, and find the obstacles by scan.", False)
    lidar: bool = setting("Scan even where the planners' map is complete.", False)
    lidar_beams: int = setting("The number of beams in one turn.", 1080, low=4, high=20_000)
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
