"""The errors that this package raises on purpose."""

import logging
from collections import deque

INTERNAL_ERROR = "internal error"  # how a cause begins

_LOG = logging.getLogger(__name__)
_lately_logged: deque[str] = deque(maxlen=16)


class InputError(ValueError):
    """Bad input. The message names the file and the key where known, the cause, and the mend."""

    def __init__(self, problem: str, *, key: str = "", source: str = "") -> None:
        super().__init__(": ".join(part for part in (source, key, problem) if part))
        self.problem, self.key, self.source = problem, key, source


class NoPathError(Exception):
    """The global planner found no way to the goal. The message says why."""


def logged(error: Exception) -> str:
    """Return an exception as text. Its traceback is logged only once, since it may come again at every tick."""
    if (text := repr(error)) not in _lately_logged:
        _lately_logged.append(text)
        _LOG.error("a tick met an exception, and the car is being stopped", exc_info=error)
    return text
