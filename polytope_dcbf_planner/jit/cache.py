"""Where compiled kernels are kept: in the user's cache folder, so that a read-only install works.

Numba notices a change to a kernel's own file, but not to the kernels that it calls. So each module's folder is named
by a hash of its source and of every module of this package that it imports.
"""

import fcntl
import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rf"^from {PACKAGE.name}\.([\w.]+) import (\([^)]*|.*)", re.MULTILINE)
_DIGITS = 16  # of a hash, in a folder's name; enough that no two versions meet


@functools.cache
def cache_root() -> Path | None:
    """Return the first cache folder that is ours and writable; with none, every start compiles."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    preferred = Path(os.environ.get("DCBF_CACHE_DIR") or Path(home, PACKAGE.name))
    for folder in (preferred, Path(tempfile.gettempdir(), f"{PACKAGE.name}-{os.getuid()}")):
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError:
            continue
        if folder.stat().st_uid == os.getuid() and os.access(folder, os.W_OK):
            return folder
    return None


@functools.cache
def fingerprint(source: Path) -> str:
    text, imported = source.read_text(encoding="utf-8"), []
    for module, names in _IMPORT.findall(text):
        place = PACKAGE.joinpath(*module.split("."))
        imported += [place / name for name in re.findall(r"\w+", names)] if place.is_dir() else [place]
    files = [file for place in imported if (file := place.with_suffix(".py")).exists()]
    return digest(text + "".join(map(fingerprint, files)))


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGITS]


@contextmanager
def only_one_process(name: str) -> Iterator[None]:
    """Wait for any other process that is doing the work of this name in the cache."""
    if (root := cache_root()) is None:
        yield
        return
    (root / "locks").mkdir(exist_ok=True)
    with (root / "locks" / name).open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield
