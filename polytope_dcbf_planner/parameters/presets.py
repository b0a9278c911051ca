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
