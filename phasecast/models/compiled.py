"""How numeric kernels are compiled and spread over threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any, TypeVar, cast

from phasecast.cores import available_cores
from phasecast.errors import InputError

Function = TypeVar("Function", bound=Callable[..., object])

_SLICES_A_THREAD = 8

# Holds whoever is yet to be told of this process's first compilation.
_listeners: list[Callable[[], object]] = []


def on_first_compilation(listener: Callable[[], object]) -> None:
    """Call ``listener``, in place of any earlier one, once a kernel is missing from the cache."""
    _listeners[:] = [listener]


def compiled(function: Function, *, linkable: bool = True, **options: object) -> Function:
    """Compile with numba: serial, free of the GIL, and cached on disk where that is possible.

    numba's own ``parallel`` can abort the process when two threads enter it, so kernels stay
    serial and ``in_slices`` runs them side by side. Other kernels may call a ``linkable`` one.
    """
    # Imported here, so that a process that only hands out work does without it.
    import numba

    from phasecast.models.kernel_cache import take_over_cache

    _watch_compiler()
    jit = partial(numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    try:
        kernel = jit(cache=True)(function)
    except RuntimeError:  # No cache directory is writable.
        return cast(Function, jit()(function))
    take_over_cache(kernel, linkable=linkable)
    return cast(Function, kernel)


def can_cache() -> bool:
    """Tell whether a compiled kernel would be kept for other processes."""
    return cast(Any, compiled(can_cache)).stats.cache_path is not None


@cache
def _watch_compiler() -> None:
    from numba.core import event

    class Watcher(event.Listener):
        def on_start(self, _: object) -> None:
            if _listeners:
                _listeners.pop()()

        def on_end(self, _: object) -> None:
            """Nobody waits to hear of it."""

    event.register("numba:compile", Watcher())


def looped(function: Function) -> Function:
    """Compile plain loops that make no array, and whose sums may be taken in any order.

    Without reference counts a row of an array costs nothing to take, and sums become vector code.
    Only Python may call the kernel.
    """
    from numba.core import options

    # The option is not a documented one. Without it the loops are only slower.
    uncounted = {"_nrt": False} if hasattr(getattr(options, "DefaultOptions", None), "_nrt") else {}
    return compiled(function, linkable=False, fastmath={"reassoc", "contract"}, **uncounted)


def strict(function: Function) -> Function:
    """Compile loops whose results are, bit for bit, those that Python gives for them.

    That takes float64 and int64 arithmetic, in the order written. Only Python may call the kernel.
    """
    from phasecast.models.interpreter import StrictKernel

    return cast(Function, StrictKernel(compiled(function, linkable=False)))


def inner(function: Function) -> Function:
    """Let the kernels in the same file call ``function``. It is compiled into each, as they are."""
    from numba.extending import register_jitable

    from phasecast.models.inner_compiler import InnerCompiler

    options = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    register_jitable(**options, pipeline_class=InnerCompiler)(function)
    return function


def in_slices(
    work: Callable[[slice], object], count: int, *, threads: int | None, smallest: int = 1
) -> None:
    """Call ``work`` on slices that cover ``range(count)``, in several threads.

    Args:
        threads: None for every available core.
        smallest: The fewest items that are worth starting a thread for.
    """
    if threads is not None and threads < 1:
        raise InputError(f"threads is {threads}; pass 1 or more, or None for every core")
    parts = count // smallest
    if parts <= 1 or (parts := min(threads or available_cores(), parts)) == 1:
        work(slice(0, count))
        return
    # Several slices a thread, taken in turn, since cores are seldom equally fast or equally free.
    pieces = min(count // smallest, _SLICES_A_THREAD * parts)
    slices = iter([slice(k * count // pieces, (k + 1) * count // pieces) for k in range(pieces)])

    def take_slices() -> None:
        for some in slices:
            work(some)

    with ThreadPoolExecutor(parts - 1) as pool:
        others = [pool.submit(take_slices) for _ in range(parts - 1)]
        take_slices()
        for other in others:
            other.result()
