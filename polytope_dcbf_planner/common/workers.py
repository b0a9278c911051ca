"""Where slow work is done: on threads in a node, and at once in the in-process loop, which must repeat exactly."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

Workers = Callable[[int], Executor]  # given how many jobs may run at a time


class AtOnce(Executor):
    """An executor that does each job as it is given."""

    def __init__(self, count: int = 1) -> None:
        """One job at a time is all that there can be."""

    def submit(self, work: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> "Future[Any]":
        job: Future[Any] = Future()
        try:
            job.set_result(work(*arguments, **keywords))
        except Exception as error:
            job.set_exception(error)
        return job
