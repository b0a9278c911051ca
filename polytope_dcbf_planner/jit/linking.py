"""A shortcut through Numba's private parts: making machine code once, for each kernel that Python calls.

Left to itself, Numba optimises and assembles a kernel, then again inside each caller, and again inside its wrapper
for Python. Here a kernel that others call is a *part*, which has no wrapper and is only kept for linking.
"""

import functools
from collections.abc import Callable
from typing import Any, NoReturn

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.cpu import CPUTargetOptions
from numba.core.registry import CPUDispatcher

from polytope_dcbf_planner.jit.cache import only_one_process
from polytope_dcbf_planner.jit.imports import require

require(JITCodeLibrary, "_optimize_functions", "_optimize_final_module", "_get_module_for_linking")
require(JITCPUCodegen, "_function_pass_manager", "_pass_builder")
require(CPUDispatcher, "_numba_type_", "get_call_template")
require(CPUTargetOptions, "_nrt", "no_cpython_wrapper", "no_cfunc_wrapper")

_WRAPPER = "_ZN7cpython"  # how the name of a wrapper for Python begins


def dispatcher(function: Any, njit: Callable[..., Any], allocates: bool) -> Any:
    """Return a function as a kernel. `njit` takes the name of a variant and Numba's options, and compiles it so."""

    def variant(kind: type, name: str, **options: Any) -> Any:
        made = njit(name, pipeline_class=_Pipeline, _nrt=allocates, no_cfunc_wrapper=True, **options)
        made.__class__ = kind
        return made

    part = functools.cache(lambda: variant(_PartKernel, "part", no_cpython_wrapper=True))
    if function.__name__.startswith("_") and not allocates:
        return part()
    whole = variant(_WholeKernel, "whole", no_cpython_wrapper=False)
    whole.part = part
    return whole


class _Kernel(CPUDispatcher):
    """Numba's dispatcher, which compiles each kernel no more often than it must."""

    def compile(self, signature: Any) -> Any:
        """A process that needs what another is compiling waits, and then finds it in the cache."""
        with global_compiler_lock, only_one_process(f"{self.py_func.__module__}.{self.py_func.__name__}"):
            return super().compile(signature)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Or Numba compiles a kernel again for each constant that another passes it."""
        return super().get_call_template(tuple(map(numba.types.unliteral, arguments)), keywords)


class _WholeKernel(_Kernel):
    """A kernel as Python calls it."""

    part: Callable[[], Any]  # gives the same as other kernels call it

    def entry_point(self, signature: Any) -> Any:
        """Return the wrapper itself, for arguments of these types."""
        return self.compile(signature)

    @property
    def _numba_type_(self) -> Any:
        return numba.types.Dispatcher(self.part())


class _PartKernel(_Kernel):
    """A kernel as others call it. From Python, Numba would jump to the missing wrapper, and the process would die."""

    def __call__(self, *arguments: Any, **keywords: Any) -> NoReturn:
        name = self.py_func.__name__
        raise TypeError(f"only a kernel can call {name}; drop its underscore, or set NUMBA_DISABLE_JIT=1 to debug")


class _Pipeline(Compiler):
    """Numba's own passes, which write into one of the libraries below."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        library = _PartLibrary if self.state.flags.no_cpython_wrapper else _WholeLibrary
        self.state.library = library(self.state.targetctx.codegen(), "kernel")
        self.state.library.enable_object_caching()


class _Library(JITCodeLibrary):
    """The LLVM code of one kernel."""

    def _optimize_functions(self, module: Any) -> None:
        """Numba would set up its passes for each bare declaration too."""
        module.data_layout = self._codegen._data_layout
        for function in _defined(module):
            passes, builder = self._codegen._function_pass_manager()
            passes.run(function, builder)


class _PartLibrary(_Library):
    """It is kept for linking, and none of it is assembled."""

    def _optimize_final_module(self) -> None:
        for function in _defined(self._final_module):
            if function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"
        self._shared_module = self._final_module.clone()
        passes = llvm.create_new_module_pass_manager()
        passes.add_global_dead_code_eliminate_pass()
        passes.run(self._final_module, self._codegen._pass_builder())


class _WholeLibrary(_Library):
    """Only its wrapper is seen from outside, so what is inlined can be dropped."""

    def _optimize_final_module(self) -> None:
        for function in _defined(self._final_module):
            if not function.name.startswith(_WRAPPER):
                function.linkage = "internal"
        super()._optimize_final_module()

    def _get_module_for_linking(self) -> Any:
        """Nothing links with it. Numba keeps this in the cache and in memory, but reads only the wrapper's name."""
        wrappers = [each.name for each in _defined(self._final_module) if each.name.startswith(_WRAPPER)]
        return llvm.parse_assembly("".join(f'define void @"{name}"() {{ ret void }}' for name in wrappers))


def _defined(module: Any) -> list[Any]:
    return [function for function in module.functions if not function.is_declaration]
