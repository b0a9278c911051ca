"""The states of following a path, and every transition between them."""

import enum

from polytope_dcbf_planner.common.states import Transition


class Phase(enum.Enum):
    """Where the follower stands with its path."""

    IDLE = "there is no path"
    NEW_PATH = "a path has come, and the reference path is to be led over to it"
    OFF_PATH = "the reference path is to be fitted afresh from where the car is"
    FOLLOWING = "the car drives along the reference path"
    LANDING = "a car that was hurried brakes to rest within the goal's tolerance, wherever that is"
    BLOCKED = "the car waits at rest before an obstacle"
    STALLED = "the car is at rest, and has given up this path"
    ARRIVED = "the car is at rest at the goal"


IDLE, NEW_PATH, OFF_PATH, FOLLOWING, LANDING, BLOCKED, STALLED, ARRIVED = Phase
UNDER_WAY = (NEW_PATH, OFF_PATH, FOLLOWING, LANDING)

PATH_COMES = Transition("A new path comes", (IDLE, FOLLOWING, LANDING, BLOCKED, STALLED, ARRIVED), NEW_PATH)
PATH_GOES = Transition("The path is withdrawn", tuple(Phase), IDLE)
FITTING_BEGINS = Transition("Fitting begins", (NEW_PATH, OFF_PATH), FOLLOWING)
FITTING_FAILS = Transition("Fitting raises an error", (FOLLOWING, LANDING, BLOCKED), NEW_PATH)
CAR_STRAYS = Transition(
    "The car strays, someone else has had it, or it stops short of the goal for the first time",
    (NEW_PATH, FOLLOWING, LANDING, BLOCKED),
    OFF_PATH,
)
GOAL_IN_REACH = Transition("A hurried car could stop within the goal's tolerance", (FOLLOWING,), LANDING)
GOAL_OUT_OF_REACH = Transition("It no longer could", (LANDING,), FOLLOWING)
STOPS_AT_OBSTACLE = Transition("It comes to rest before an obstacle that has no detour", UNDER_WAY, BLOCKED)
OBSTACLE_GOES = Transition("The obstacle goes, or a detour is found", (BLOCKED,), FOLLOWING)
GIVES_UP = Transition("It comes to rest after making no progress", UNDER_WAY, STALLED)
ARRIVES = Transition("It is at rest within the goal's tolerance", (*UNDER_WAY, BLOCKED, STALLED), ARRIVED)
