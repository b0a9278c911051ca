"""Running the navigator on a worker thread, on a snapshot of what the global planner knows."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import NamedTuple

from polytope_dcbf_planner.autonomy.patience import Patience
from polytope_dcbf_planner.common.arrays import Pose
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.planning.navigator import Decision, Navigator
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.path import Goal
from polytope_dcbf_planner.world.world import World, merged


class Snapshot(NamedTuple):
    """All that a search goes by. The planner may change its own copy meanwhile."""

    now: float  # s
    robot: Robot  # with the steering that it has shown
    parameters: Parameters
    pose: Pose
    goals: tuple[Goal, ...]  # those still to be passed, and then the goal itself
    worlds: list[World]  # from every source
    mapped: list[World]  # from those that are not sensors


Search = Callable[[Navigator, World], Decision | None]


class Searches:
    """One job at a time. `wake` is called, on the worker's thread, when a job ends."""

    def __init__(self, robot: Robot, parameters: Parameters, worker: Executor, wake: Callable[[], None]) -> None:
        self._navigator, self._worker, self._wake = Navigator(robot, parameters), worker, wake
        self.patience = Patience()
        self._job: Future[Decision | None] | None = None
        self._submit(self._navigator.warm_up)

    @property
    def busy(self) -> bool:
        """Whether there is a job that has not been collected."""
        return self._job is not None

    @property
    def done(self) -> bool:
        return self._job is not None and self._job.done()

    def start(self, snapshot: Snapshot, search: Search) -> None:
        self._submit(lambda: self._run(snapshot, search))

    def settle(self, decision: Decision) -> None:
        """Have `collect` give a decision that needed no search. Any job that is under way is dropped."""
        self._job = Future()
        self._job.set_result(decision)
        self._wake()

    def collect(self) -> Decision | None:
        assert self._job is not None
        job, self._job = self._job, None
        return Decision("no_path", f"the search failed: {error!r}") if (error := job.exception()) else job.result()

    def _run(self, snapshot: Snapshot, search: Search) -> Decision | None:
        self._navigator.retune(snapshot.parameters, snapshot.robot)
        self._navigator.aim_at(snapshot.goals)
        decision = search(self._navigator, merged(*snapshot.worlds))
        if decision is None or decision.status != "no_path" or len(snapshot.mapped) == len(snapshot.worlds):
            return decision

        def by_the_map() -> Decision:
            *via, goal = snapshot.goals
            return Navigator(snapshot.robot, snapshot.parameters).begin(
                goal, merged(*snapshot.mapped), snapshot.pose, via
            )

        here = snapshot.pose, 2 * snapshot.robot.reach
        return self.patience.reconsider(decision, snapshot.now, snapshot.parameters.patience, *here, by_the_map)

    def _submit(self, work: Callable[[], Decision | None]) -> None:
        self._job = self._worker.submit(work)
        self._job.add_done_callback(lambda _: self._wake())
