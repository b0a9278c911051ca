"""The decorators that make a function a kernel, which Numba compiles and caches.

This file uses only Numba's public interface. Two shortcuts use its private parts: linking.py compiles sooner, and
loading.py starts in less memory. Each is taken only if Numba is a version that it was tested on, and has those parts.
"""

import functools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast, get_args

from polytope_dcbf_planner.jit.cache import PACKAGE, cache_root, digest, fingerprint, only_one_process
from polytope_dcbf_planner.jit.imports import hidden, optional

with hidden("coverage"):  # Numba builds on its types if it finds them, and fails on those before 7.6, as Ubuntu's are
    import llvmlite.binding
    import numba

__all__ = ["cache_root", "direct", "edition", "inline_kernel", "kernel", "leaf_kernel", "only_one_process"]

Function = TypeVar("Function", bound=Callable[..., Any])

_OLDEST_TESTED, _NEWEST_TESTED = (0, 62), (0, 68)  # versions of Numba

_numba: Any = numba  # its stubs lack the settings and options used here
_is_tested = _OLDEST_TESTED <= _numba.version_info.short <= _NEWEST_TESTED
linking, loading = (optional(f"{__package__}.{name}") if _is_tested else None for name in ("linking", "loading"))


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays. It releases the GIL, so a search never holds up a tick."""
    return _compile(function, allocates=True)


def leaf_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so can skip reference counting in hot loops."""
    return _compile(function, allocates=False)


def inline_kernel(function: Function) -> Function:
    """Compile a small leaf into each of its callers. A call would copy every field of every array passed."""
    return _compile(function, allocates=False, inline=True)


def direct(compiled: Function) -> Function:
    """Return a kernel that Python can call without Numba first working out the arguments' types, which is slow.

    Every call must pass arrays like those of the first: C-contiguous, of the same type and dimensions.
    """
    dispatcher: Any = compiled
    entry = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            annotations = dispatcher.py_func.__annotations__.values()
            entry = dispatcher.entry_point(tuple(map(_numba_type, arguments, annotations)))
        return entry(*arguments)

    return cast(Function, call) if hasattr(dispatcher, "entry_point") else compiled


def load_without_blas() -> None:
    """Prepare for loading kernels. Without the shortcut, that takes the whole compiler."""
    if loading is None:
        start_compiler()


def start_compiler() -> None:
    """Numba would import all of SciPy's linear algebra, only to see whether it can. No kernel needs it."""
    if "scipy.linalg" not in sys.modules:
        with hidden("scipy.linalg"):
            numba.njit(lambda: None)()


def edition() -> str:
    """Return a name for all the package's kernels as they now are, on this Python, Numba and processor."""
    sources = [file for file in sorted(PACKAGE.rglob("*.py")) if b"kernel\ndef " in file.read_bytes()]
    target = sys.version, _numba.__version__, llvmlite.binding.get_host_cpu_name(), _shortcuts()
    return digest("".join([*target, *map(fingerprint, sources)]))


def _numba_type(value: Any, annotation: Any) -> Any:
    """Follow the annotation where it says float, so that a whole number on the first call does no harm."""
    if annotation is float:
        return numba.float64
    if isinstance(value, tuple):
        fields = get_args(annotation) or annotation.__annotations__.values()
        return numba.types.BaseTuple.from_types(list(map(_numba_type, value, fields)), type(value))
    return numba.typeof(value)


def _compile(function: Function, allocates: bool, inline: bool = False) -> Function:
    if _numba.config.DISABLE_JIT:
        return function
    # Every option is spelled out, or a callee inherits its caller's.
    fastmath = {"contract"} if inline else False
    njit = functools.partial(_cached_njit, function, forceinline=inline, fastmath=fastmath)
    return linking.dispatcher(function, njit, allocates) if linking else njit("public")


def _cached_njit(function: Any, variant: str, **options: Any) -> Any:
    """Return Numba's dispatcher for a function. Each variant of one function has a cache of its own."""
    dispatcher = _numba.njit(nogil=True, error_model="numpy", **options)(function)
    if root := cache_root():
        folder = root / fingerprint(Path(function.__code__.co_filename)) / f"{variant}-{_shortcuts()}"
        users_own, _numba.config.CACHE_DIR = _numba.config.CACHE_DIR, str(folder)
        try:
            if loading:
                loading.enable_caching(dispatcher, folder)
            else:
                dispatcher.enable_caching()
        finally:
            _numba.config.CACHE_DIR = users_own
    return dispatcher


@functools.cache
def _shortcuts() -> str:
    """Return a name for those that are taken, as they now are."""
    return digest("".join(fingerprint(Path(str(each.__file__))) for each in (linking, loading) if each))
