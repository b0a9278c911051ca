"""How kernels become machine code: once, for each that Python calls, together with all that it calls.

Left to itself, Numba optimises and assembles a kernel, then again inside each caller, and again inside the wrapper
for Python. Like kernels.py, this leans on Numba's private parts.
"""

from typing import Any

from polytope_dcbf_planner.jit.imports import hidden

with hidden("coverage"):  # Numba builds on its types if it finds them, and fails on those before 7.6, as Ubuntu's are
    import llvmlite.binding as llvm
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

_WRAPPER = "_ZN7cpython"  # how the name of a wrapper for Python begins


class Pipeline(Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        library = _Part if self.state.flags.no_cpython_wrapper else _Whole
        self.state.library = library(self.state.targetctx.codegen(), "kernel")
        self.state.library.enable_object_caching()


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Numba would set up its passes for each bare declaration too."""
        module.data_layout = self._codegen._data_layout
        for function in _defined(module):
            passes, builder = self._codegen._function_pass_manager()
            passes.run(function, builder)


class _Part(_Library):
    """Of a kernel that only kernels call. It is kept for linking, and none of it is assembled."""

    def _optimize_final_module(self) -> None:
        for function in _defined(self._final_module):
            if function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"
        self._shared_module = self._final_module.clone()
        passes = llvm.create_new_module_pass_manager()
        passes.add_global_dead_code_eliminate_pass()
        passes.run(self._final_module, self._codegen._pass_builder())


class _Whole(_Library):
    """Of a kernel that Python calls. Only its wrapper is seen from outside, so what is inlined can be dropped."""

    def _optimize_final_module(self) -> None:
        for function in _defined(self._final_module):
            if not function.name.startswith(_WRAPPER):
                function.linkage = "internal"
        super()._optimize_final_module()


def _defined(module: Any) -> list[Any]:
    return [function for function in module.functions if not function.is_declaration]
