"""From a path to the segment that the car is to drive now.

    path --parsing--> parsed path --centreline--> centreline --detours--> reference path --pacing--> segments

`follower.py` is the state machine over these steps, and `updater.py` runs them beside the ticks.
"""
