"""The parameters of the node `simulator`. All else about the simulated robot comes from its scenario."""

from dataclasses import dataclass

from polytope_dcbf_planner.common.settings import setting


@dataclass(frozen=True)
class SimulatorParameters:
    """The simulator node's own parameters."""

    scenario: str = setting("A scenario file, or the name of a shipped one.", "")
    overrides: str = setting("A YAML mapping of values that replace the scenario's, as `dcbf run --set` does.", "{}")
    send_goal: bool = setting("Send the scenario's goal to the global planner, or its path to the local one.", True)
    one_drive: bool = setting("Exit when that goal is reached or refused, or at the time limit.", False)
    real_time_factor: float = setting(
        "In lock step, simulated seconds for each real one; 0 is as fast as possible.", 1.0, low=0.0, high=1000.0
    )
    answer_timeout: float = setting(
        "In lock step, how long to wait for a command before the base goes on without it.",
        10.0,
        unit="s",
        low=0.01,
        high=3600.0,
    )
    base_frame: str = setting("The odometry's child frame.", "base_link")
    odom_frame: str = setting("A frame for the odometry, which begins at the start pose; else the map's is used.", "")
