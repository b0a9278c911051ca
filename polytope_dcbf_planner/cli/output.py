"""Filling an output folder, so that a run which fails costs no earlier result."""

import itertools
import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.sim.record import SUMMARY

LAST_ARRIVAL = "last_arrival"


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield an empty folder. Only if the block ends well do its files replace their namesakes in `folder`."""
    with writing_to(folder):
        missing = [level for level in (folder, *folder.parents) if not level.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        holder = tempfile.TemporaryDirectory(prefix=".staging-", dir=folder)
    try:
        with holder:
            yield Path(holder.name)
            with writing_to(folder):
                _publish(Path(holder.name), folder)
    finally:
        with suppress(OSError):
            for level in missing:
                level.rmdir()  # only if it stayed empty


@contextmanager
def writing_to(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror or error
        raise InputError(f"cannot be written ({cause}); choose another with --out", source=str(target)) from None


def kept_aside(file: Path, replacement: str) -> Path | None:
    """Copy a file that is about to be replaced by other text, since its owner may have edited it. Return the copy."""
    if not file.is_file() or file.read_bytes() == replacement.encode():
        return None
    names = (file.with_name(f"{file.name}.{number}.bak") for number in itertools.count(1))
    return Path(shutil.copy2(file, next(name for name in names if not name.exists())))


def _publish(stage: Path, folder: Path) -> None:
    # The summary goes last: whoever sees the new one can trust the rest.
    files = sorted((file for file in stage.rglob("*") if file.is_file()), key=lambda file: file.name == SUMMARY)
    names = [file.relative_to(stage) for file in files]
    if any((folder / name).is_dir() for name in names):
        raise OSError("it holds a folder with the name of a result")
    if _status(folder) == "arrived" and _status(stage) not in ("arrived", None):
        _move([name for name in names if (folder / name).exists()], folder, folder / LAST_ARRIVAL)
    _move(names, stage, folder)


def _move(names: list[Path], source: Path, target: Path) -> None:
    for name in names:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
    for name in names:
        (source / name).replace(target / name)


def _status(folder: Path) -> str | None:
    try:
        return json.loads((folder / SUMMARY).read_bytes())["status"]
    except (OSError, ValueError, KeyError, TypeError):
        return None
