"""Named sets of defaults. A value that the user gives still wins."""

from collections.abc import Mapping
from typing import Any

PRESETS: Mapping[str, Mapping[str, Any]] = {
    "none": {},
    # As the paper states them, or else as its authors' code sets them. They suit its car, of 0.1 m wheelbase.
    "paper": {
        "solver": "ipopt",
        "prediction": "euler",
        "warm_start": "braking",
        "global_planner": "astar",
        "recovery": False,
        "fit_paths": False,
        "grid_resolution": 0.03,
        "grid_margin": 0.05,
        "reference_speed": 0.2,
        "reference_lead": 0.05,
        "control_period": 0.1,
        "time_step": 0.1,
        "horizon": 11,
        "barrier_horizon": 6,
        "gamma": 0.8,
        "relaxation_weight": 10.0,
        "position_weight": 100.0,
        "yaw_weight": 1.0,
        "speed_weight": 1.0,
        "terminal_factor": 10.0,
        "input_weight": 0.0,
        "input_change_weight": 0.0,
    },
}

# What a scenario with that preset also takes, for the bicycle. No robot could: the authors' runs have no safety check.
PAPER_PLANT: Mapping[str, Any] = {"euler": True}
PAPER_SIMULATION: Mapping[str, Any] = {
    "safety_check": False,
    "posing": "paper",
    "safety_margin": 0.0,
    "tracking_margin": 0.0,
    "stall_time": 3.0,  # with no recovery, 30 s: their runs shuffle for many seconds at a corner
    "learn_steering": False,
    "watch_model": False,
}
