"""The states of the global planner, and every transition between them."""

import enum

from polytope_dcbf_planner.common.states import Transition


class GlobalState(enum.Enum):
    """Each value is the word that the planner's status uses."""

    WAITING = "waiting"  # its compiled code is loading
    IDLE = "idle"  # there is no goal
    PLANNING = "planning"  # the car has no path that will do, and a search is due or under way
    DRIVING = "driving"  # the local planner has a path
    BLOCKED = "blocked"  # something sensed closes the only way, and the car waits before it
    ARRIVED = "arrived"
    NO_PATH = "no_path"
    STUCK = "stuck"  # there is a path, but the car fails to drive it


WAITING, IDLE, PLANNING, DRIVING, BLOCKED, ARRIVED, NO_PATH, STUCK = GlobalState
ON_AN_ERRAND = PLANNING, DRIVING, BLOCKED
_READY, _SEARCHING = tuple(GlobalState)[1:], (PLANNING, DRIVING)

WARMED_UP = Transition("The compiled code has loaded", (WAITING,), IDLE)
GOAL_COMES = Transition(
    "A goal comes that is not the same again, nor one that moves while the car has a path", _READY, PLANNING
)
CAR_SETTLES = Transition("The car reports that it has arrived, has stalled or is blocked", (DRIVING,), PLANNING)
WAIT_ENDS = Transition("The car drives on, or it is time to search again", (BLOCKED,), DRIVING)
CANCELLED = Transition("The goal is cancelled", _READY, IDLE)
PATH_FOUND = Transition("A search finds a path", _SEARCHING, DRIVING)
MUST_WAIT = Transition("It finds none, but the map has one, and `patience` has not run out", (PLANNING,), BLOCKED)
NONE_FOUND = Transition("It finds none", _SEARCHING, NO_PATH)
GOAL_REACHED = Transition("The car is at rest within the goal's tolerance", _SEARCHING, ARRIVED)
GIVEN_UP = Transition("New plans have not helped", (PLANNING,), STUCK)

BY_DECISION = {
    each.target.value: each for each in (CANCELLED, PATH_FOUND, MUST_WAIT, NONE_FOUND, GOAL_REACHED, GIVEN_UP)
}
