"""The planner's layers, and how the benchmark turns each off. Nothing that runs on a robot has a switch for this."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from polytope_dcbf_planner.autonomy.patience import Patience
from polytope_dcbf_planner.control import safety_filter
from polytope_dcbf_planner.control.following.bending import Bender
from polytope_dcbf_planner.control.following.detours import Detours
from polytope_dcbf_planner.control.following.follower import Follower
from polytope_dcbf_planner.control.nmpc.posing import Nmpc
from polytope_dcbf_planner.control.safety import certificate
from polytope_dcbf_planner.control.traffic.choice import UNDISTURBED
from polytope_dcbf_planner.control.traffic.look_ahead import LookAhead
from polytope_dcbf_planner.planning import manoeuvre
from polytope_dcbf_planner.planning.navigator import Decision, Navigator


class StandIn(NamedTuple):
    """A function of the planner, and what replaces it while its layer is off."""

    owner: Any  # a class or a module
    function: str
    replacement: Callable[..., Any]


def _returning(value: Any) -> Callable[..., Any]:
    return lambda *arguments: value


_NO_PAIRS = np.empty((0, 2), np.int64), np.empty(0)

# Each is turned off by the parameters that do that, where there are any, and else by a stand-in.
LAYERS: Mapping[str, Mapping[str, Any] | StandIn] = {
    "DCBF constraints": StandIn(Nmpc, "_choose", lambda *arguments: (*_NO_PAIRS, arguments[-1])),
    "Path fitting": {"fit_paths": False},
    "Detours": StandIn(Bender, "_steered_round", _returning(None)),
    "Sidestep search": StandIn(Detours, "sidestep", _returning(None)),
    "Easing": StandIn(Bender, "_eased", lambda bender, reference: reference),
    "Look-ahead": StandIn(LookAhead, "choose", _returning(UNDISTURBED)),
    "Escapes": StandIn(certificate, "_escape", _returning(())),
    "Last-resort swerve": StandIn(safety_filter, "swerve", _returning(None)),
    "A* routes": {"global_planner": "hybrid"},
    "Hybrid A*": {"global_planner": "astar"},
    "Polishing": StandIn(manoeuvre, "polish", lambda car, start, arcs, any_heading: arcs),
    "Local manoeuvres": StandIn(Detours, "manoeuvre", _returning(None)),
    "Replanning on the move": StandIn(Navigator, "divert", _returning(None)),
    "Replanning at rest": StandIn(Navigator, "_given_up", lambda navigator, pose, cause: Decision("stuck", cause)),
    "Backing off": StandIn(manoeuvre, "_way_out", _returning(np.empty((0, 2)))),
    "Second try at the goal": StandIn(Follower, "_retries_goal", _returning(False)),
    "Waiting": StandIn(Patience, "reconsider", lambda patience, refusal, *arguments: refusal),
}


@contextmanager
def turned_off(name: str) -> Iterator[Mapping[str, Any]]:
    """Yield the parameters to drive with."""
    if isinstance(layer := LAYERS[name], StandIn):
        with mock.patch.object(*layer):
            yield {}
    else:
        yield layer


@contextmanager
def noting_use() -> Iterator[set[str]]:
    """Yield a set that gains the name of each layer as it is called. One that a parameter turns off always counts."""
    used = {name for name, layer in LAYERS.items() if not isinstance(layer, StandIn)}

    def noted(name: str, original: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            used.add(name)
            return original(*arguments)

        return call

    with ExitStack() as patches:
        for name, layer in LAYERS.items():
            if isinstance(layer, StandIn):
                original = getattr(layer.owner, layer.function)
                patches.enter_context(mock.patch.object(layer.owner, layer.function, noted(name, original)))
        yield used
