"""The errors that this package raises on purpose."""


class InputError(ValueError):
    """Bad input. The message names the file and the key where known, the cause, and the mend."""

    def __init__(self, problem: str, *, key: str = "", source: str = "") -> None:
        super().__init__(": ".join(part for part in (source, key, problem) if part))
        self.problem, self.key, self.source = problem, key, source


class NoPathError(Exception):
    """The global planner found no way to the goal. The message says why."""
