"""A shortcut through Numba's private parts: loading a cached kernel without starting the compiler.

Before it looks in a cache, Numba imports all that it can compile, and compiles its allocator. Machine code that is
already in the cache needs neither.
"""

import functools
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import _nrt_python  # type: ignore[attr-defined]

from polytope_dcbf_planner.jit.imports import require

require(FunctionCache, "load_overload", "_load_overload", "save_overload")
require(_nrt_python, "c_helpers")


def enable_caching(dispatcher: Any, folder: Path) -> None:
    dispatcher._cache = _Cache(dispatcher.py_func, folder)


class _Cache(FunctionCache):
    """The cache of one kernel, in a folder whose name already tells of any change to the source."""

    def __init__(self, function: Any, folder: Path) -> None:
        super().__init__(function)
        # Numba would also go by the source's place and date, and so compile again after each reinstall.
        self._cache_file = IndexDataCacheFile(str(folder), self._impl.filename_base, 0)

    def load_overload(self, signature: Any, context: Any) -> Any:
        _name_the_allocator()
        return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """The annotated source is for debugging, and is larger than the machine code."""
        super().save_overload(signature, compiled._replace(type_annotation=""))


@functools.cache
def _name_the_allocator() -> None:
    """Tell LLVM where the C functions of Numba's runtime are, under the names by which kernels call them."""
    for name, address in _nrt_python.c_helpers.items():
        llvm.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)
