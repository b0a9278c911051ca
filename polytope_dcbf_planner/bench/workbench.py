"""What a study works with: the tasks, the worker processes and the report."""

import logging
import multiprocessing
import signal
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from polytope_dcbf_planner.bench.report import Report
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.resources import locate, shipped
from polytope_dcbf_planner.files.scenario import Scenario, load_scenario
from polytope_dcbf_planner.files.values import read_settings
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.sim.random_flaws import random_flawed_task
from polytope_dcbf_planner.sim.random_paths import random_path_task
from polytope_dcbf_planner.sim.random_tasks import random_task

Item = TypeVar("Item")
Result = TypeVar("Result")

_GENERATORS = {"random": random_task, "random paths": random_path_task, "random flaws": random_flawed_task}


class Task(NamedTuple):
    """A scenario, in a form that is cheap to send to a worker."""

    suite: str
    source: Path | int  # a file, or the seed of a random task
    overrides: Mapping[str, Any]

    def changed(self, **overrides: Any) -> "Task":
        return self._replace(overrides={**self.overrides, **overrides})

    def load(self) -> Scenario:
        if isinstance(self.source, Path):
            return load_scenario(self.source, self.overrides)
        task = _GENERATORS[self.suite](self.source)
        given = task.given | read_settings(dict(self.overrides), Parameters)
        return replace(task, parameters=Parameters.create(task.robot, given), given=given)


def tasks_in(names: Sequence[str], overrides: Mapping[str, Any]) -> list[Task]:
    """Return the scenarios of folders, files and shipped names. With none, the paper's."""
    if not names:
        return [Task("paper", file, overrides) for name, file in shipped("scenario").items() if name.startswith("maze")]
    tasks = []
    for name in names:
        folder = Path(name)
        files = (
            sorted([*folder.glob("*.yaml"), *folder.glob("*.yml")]) if folder.is_dir() else [locate("scenario", name)]
        )
        if not files:
            raise InputError("holds no .yaml file; give a folder of scenarios", source=name)
        tasks += [Task(file.resolve().parent.name, file, overrides) for file in files]
    for task in tasks:  # so that a bad file is named before any work, and each warning is given once
        task.load()
    return tasks


@dataclass(frozen=True)
class Workbench:
    """Gives a study its tasks and workers, and takes its results."""

    tasks: list[Task]
    solvers: Sequence[str]  # those to compare
    report: Report
    folder: Path  # for plots
    pool: Executor
    show: Callable[[float, str], None]  # the share done, and a remark

    def each(self, title: str, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Do the work on all cores, and return the results in order."""
        futures = [self.pool.submit(work, item) for item in items]
        self.show(0.0, title)
        try:
            for done, future in enumerate(as_completed(futures), 1):
                future.result()
                self.show(done / len(futures), f"{title}: {done} of {len(futures)}")
        except BrokenProcessPool:
            raise ChildProcessError(f"a worker died during {title}; if memory is short, lower --jobs") from None
        return [future.result() for future in futures]


@contextmanager
def workers(count: int) -> Iterator[Executor]:
    """Yield a pool that leaves Ctrl-C to this process, and does not outlive an error."""
    others, context = set(multiprocessing.active_children()), multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(count, context, _start_worker) as pool:
        try:
            yield pool
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.disable(logging.WARNING)
