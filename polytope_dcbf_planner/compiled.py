"""Numba compilation, cached in the user's cache folder so that a read-only install works.

Numba notices a change to a kernel's own file, but not to the kernels that it calls. So each module's cache folder
is named by a hash of its source and of every module of this package that it imports.

This leans on parts of Numba that it does not promise to keep. test/test_compiled.py tests each, and setup.py admits
only the versions on which those tests have passed.
"""

import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn, TypeVar, cast, get_args

import numba
from numba.core import event
from numba.core.registry import CPUDispatcher

Function = TypeVar("Function", bound=Callable[..., Any])

_numba: Any = numba  # its stubs lack the settings and options used here
_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(rf"^from {_PACKAGE.name}\.([\w.]+) import".encode(), re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays. It releases the GIL, so a search never holds up a tick."""
    return _compile(function)


def leaf_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so can skip reference counting in hot loops."""
    return _compile(function, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """Compile a small leaf into each of its callers. A call would copy every field of every array passed."""
    return _compile(function, _nrt=False, forceinline=True, fastmath={"contract"})


def direct(compiled: Function) -> Function:
    """Return a kernel that Python can call without Numba first working out the arguments' types, which is slow.

    Every call must pass arrays like those of the first: C-contiguous, of the same type and dimensions.
    """
    dispatcher: Any = compiled
    entry = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            if isinstance(dispatcher, _KernelsOnly):
                dispatcher(*arguments)
            entry = dispatcher.compile(tuple(map(_numba_type, arguments, dispatcher.py_func.__annotations__.values())))
        return entry(*arguments)

    return compiled if _numba.config.DISABLE_JIT else cast(Function, call)


def on_first_compile(announce: Callable[[], None]) -> None:
    """Call `announce` once, as soon as a kernel turns out not to be cached."""
    event.register("numba:compile", _FirstCompile(announce))


class _FirstCompile(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._pending = [announce]

    def on_start(self, event: event.Event) -> None:
        if self._pending:
            self._pending.pop()()

    def on_end(self, event: event.Event) -> None:
        """Only the start is of interest."""


class _KernelsOnly(CPUDispatcher):
    """A kernel with no Python wrapper. Numba would jump to the missing wrapper, and the process would die."""

    def __call__(self, *arguments: Any, **keywords: Any) -> NoReturn:
        name = self.py_func.__name__
        raise TypeError(f"only a kernel can call {name}; drop its underscore, or set NUMBA_DISABLE_JIT=1 to debug")


def _numba_type(value: Any, annotation: Any) -> Any:
    """Follow the annotation where it says float, so that a whole number on the first call does no harm."""
    if annotation is float:
        return numba.float64
    if isinstance(value, tuple):
        fields = get_args(annotation) or annotation.__annotations__.values()
        return numba.types.BaseTuple.from_types(list(map(_numba_type, value, fields)), type(value))
    return numba.typeof(value)


def _compile(function: Function, **choices: Any) -> Function:
    options = {
        "_nrt": True,
        "fastmath": False,
        "forceinline": False,
        **choices,
    }  # spelled out, or a callee inherits its caller's
    # Python never calls a private leaf, and its wrapper would be most of the time spent compiling it.
    options["no_cpython_wrapper"] = function.__name__.startswith("_") and not options["_nrt"]
    source, root = Path(function.__code__.co_filename), _cache_root()
    settings = _numba.config
    users_own = settings.CACHE_DIR
    settings.CACHE_DIR = str(root / _fingerprint(source)) if root else users_own
    try:
        compiler = _numba.njit(cache=bool(root), nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
        dispatcher: Any = compiler(function)
    finally:
        settings.CACHE_DIR = users_own
    if not settings.DISABLE_JIT:  # or Numba compiles a kernel again for each constant that another passes it
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, keywords: template(
            tuple(map(numba.types.unliteral, args)), keywords
        )
        if options["no_cpython_wrapper"]:
            dispatcher.__class__ = _KernelsOnly
    return cast(Function, dispatcher)


@functools.cache
def _cache_root() -> Path | None:
    """Return the first cache folder that is ours and writable; with none, every start compiles."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    preferred = Path(os.environ.get("DCBF_CACHE_DIR") or Path(home, _PACKAGE.name))
    for folder in (preferred, Path(tempfile.gettempdir(), f"{_PACKAGE.name}-{os.getuid()}")):
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError:
            continue
        if folder.stat().st_uid == os.getuid() and os.access(folder, os.W_OK):
            return folder
    return None


@functools.cache
def _fingerprint(source: Path) -> str:
    text = source.read_bytes()
    imported = (_PACKAGE.joinpath(*name.decode().split(".")).with_suffix(".py") for name in _IMPORT.findall(text))
    return hashlib.sha256(text + "".join(map(_fingerprint, imported)).encode()).hexdigest()[:16]
