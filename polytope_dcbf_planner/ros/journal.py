"""How a node hands its part of a run's record to `dcbf run --ros`: as pickles, in that command's private folder."""

import os
import pickle
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from polytope_dcbf_planner.vehicle.base import Row

FOLDER_VARIABLE, READER_VARIABLE = "_DCBF_JOURNAL_FOLDER", "_DCBF_JOURNAL_READER"


class Beginning(NamedTuple):
    """The simulator's first entry."""

    epoch: float  # the ROS time at which the simulator's rows begin


class Progress(NamedTuple):
    """What the simulated car has done since the last entry."""

    rows: list[Row]
    remaining: float  # m along the plan


class Ending(NamedTuple):
    """The simulator's last entry: where the car came to rest, and how the drive ended."""

    row: Row
    status: str
    message: str


class Journal:
    """A node's side. It is false, and writes nothing, unless `dcbf run --ros` started the node."""

    def __init__(self, name: str) -> None:
        folder = os.environ.get(FOLDER_VARIABLE)
        self._file = Path(folder, name).open("ab", buffering=0) if folder else None  # noqa: SIM115 (open for life)
        self._reader = int(os.environ.get(READER_VARIABLE) or os.getppid())  # it may be gone before the imports end

    def __bool__(self) -> bool:
        return self._file is not None

    def write(self, entry: object) -> None:
        if self._file:
            self._file.write(pickle.dumps(entry))

    @property
    def abandoned(self) -> bool:
        """Whether the command that started the node has been killed."""
        return bool(self) and os.getppid() != self._reader


class JournalReader:
    """The command's side of one node's journal."""

    def __init__(self, folder: Path, name: str) -> None:
        self._path, self._position = folder / name, 0
        self._path.touch()

    def news(self) -> Iterator[Any]:
        """Yield the whole entries written since the last call."""
        with self._path.open("rb") as file:
            file.seek(self._position)
            while True:
                try:
                    entry = pickle.load(file)
                except (EOFError, pickle.UnpicklingError):
                    return
                self._position = file.tell()
                yield entry
