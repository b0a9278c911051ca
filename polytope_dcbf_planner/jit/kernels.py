"""Numba compilation, cached in the user's cache folder so that a read-only install works.

Numba notices a change to a kernel's own file, but not to the kernels that it calls. So each module's cache folder
is named by a hash of its source and of every module of this package that it imports.

This leans on parts of Numba that it does not promise to keep. test/jit/test_kernels.py tests each, and setup.py admits
only the versions on which those tests have passed.
"""

import fcntl
import functools
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn, TypeVar, cast, get_args

from polytope_dcbf_planner.jit.imports import hidden
from polytope_dcbf_planner.jit.linking import Pipeline

with hidden("coverage"):  # as in linking.py
    import llvmlite.binding
    import numba
    from numba.core.caching import IndexDataCacheFile
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.registry import CPUDispatcher, cpu_target

Function = TypeVar("Function", bound=Callable[..., Any])

_numba: Any = numba  # its stubs lack the settings and options used here
_PACKAGE = Path(__file__).parents[1]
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


def load_without_blas() -> None:
    """Numba loads all of SciPy's linear algebra only to see whether it can. No kernel needs it."""
    if "scipy.linalg" not in sys.modules:
        with hidden("scipy.linalg"):
            cpu_target.target_context.refresh()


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


class _Kernel(CPUDispatcher):
    twin: Callable[[], Any] | None = None  # gives the same with no Python wrapper

    def compile(self, signature: Any) -> Any:
        """A process that needs what another is compiling waits, and then finds it in the cache."""
        with global_compiler_lock, only_one_process(f"{self.py_func.__module__}.{self.py_func.__name__}"):
            entry = super().compile(signature)
            results: Any = self.overloads.values() if self.twin else ()
            for each in results:
                each.library._shared_module = None  # kept for linking, which goes by the twin; 20 MB in all
            return entry

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Or Numba compiles a kernel again for each constant that another passes it."""
        return super().get_call_template(tuple(map(numba.types.unliteral, arguments)), keywords)

    @property
    def _numba_type_(self) -> Any:
        """What other kernels call. A wrapper takes longer to compile than most kernels do, so they get none."""
        return numba.types.Dispatcher(self.twin() if self.twin else self)


class _KernelsOnly(_Kernel):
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
    # Spelled out, or a callee inherits its caller's.
    options = {"_nrt": True, "fastmath": False, "forceinline": False, **choices}
    if _numba.config.DISABLE_JIT:
        return function
    if function.__name__.startswith("_") and not options["_nrt"]:
        return cast(Function, _dispatcher(function, options, wrapped=False))
    dispatcher = _dispatcher(function, options, wrapped=True)
    dispatcher.twin = functools.cache(lambda: _dispatcher(function, options, wrapped=False))
    return cast(Function, dispatcher)


def _dispatcher(function: Any, options: dict[str, Any], wrapped: bool) -> Any:
    lean = {"no_cfunc_wrapper": True, "no_cpython_wrapper": not wrapped}
    dispatcher = _numba.njit(nogil=True, error_model="numpy", pipeline_class=Pipeline, **lean, **options)(function)
    if root := cache_root():
        folder = root / _fingerprint(Path(function.__code__.co_filename)) / ("python" if wrapped else "kernels")
        users_own, _numba.config.CACHE_DIR = _numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            _numba.config.CACHE_DIR = users_own
        # Numba would also go by the source's place and date, and so compile again after each reinstall.
        dispatcher._cache._cache_file = IndexDataCacheFile(str(folder), dispatcher._cache._impl.filename_base, 0)
    dispatcher.__class__ = _Kernel if wrapped else _KernelsOnly
    return dispatcher


def edition() -> str:
    """Return a name for all the package's kernels as they now are, on this Python, Numba and processor."""
    sources = [file for file in sorted(_PACKAGE.rglob("*.py")) if b"kernel\ndef " in file.read_bytes()]
    target = sys.version, _numba.__version__, llvmlite.binding.get_host_cpu_name()
    return hashlib.sha256("".join([*target, *map(_fingerprint, sources)]).encode()).hexdigest()[:16]


@functools.cache
def cache_root() -> Path | None:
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
