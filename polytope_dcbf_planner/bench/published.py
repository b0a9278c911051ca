"""Facts from the paper (Thirugnanam, Zeng and Sreenath, ICRA 2022) and its authors' code, by scenario name."""

from typing import Any

# Solver time in ms on a Xeon E-2176M: median, standard deviation, minimum, maximum.
TIMES = {
    "maze1_triangle": (51, 19, 14, 149),
    "maze1_rectangle": (49, 25, 15, 185),
    "maze1_pentagon": (71, 15, 15, 272),
    "maze1_lshape": (85, 13, 13, 215),
    "maze2_triangle": (33, 24, 13, 121),
    "maze2_rectangle": (29, 25, 13, 122),
    "maze2_pentagon": (30, 29, 13, 150),
    "maze2_lshape": (29, 49, 13, 233),
}


def authors_settings(name: str) -> dict[str, Any]:
    """Return the `paper` preset, with the two settings that the authors change from run to run."""
    settings: dict[str, Any] = {"preset": "paper"}
    if name in TIMES and name.startswith("maze1"):
        settings["grid_resolution"] = 0.0375
    if name in TIMES and name.endswith("triangle"):
        settings["terminal_factor"] = 2.0
    return settings
