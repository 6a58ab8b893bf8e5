"""Compile an inner function without optimising it, since each kernel that calls it does so anew."""

from collections.abc import Callable

from numba.core.compiler import Compiler


class InnerCompiler(Compiler):
    """It replaces a private method of numba's. If that moves, compiling is only slower."""

    def compile_extra(self, func: Callable[..., object]) -> object:
        library = self.state.library = self.state.targetctx.codegen().create_library(func.__name__)
        library._optimize_final_module = lambda: None
        return super().compile_extra(func)  # type: ignore[no-untyped-call]
