"""Run strict kernels as plain Python, so that a first forecast need not wait for their code."""

import threading
import time
from collections.abc import Iterator
from functools import cache, update_wrapper
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasecast.models.kernel_cache import KernelFiles
from phasecast.models.lockstep import wait_for_others

# For more numbers than this, one call could take longer than compiling.
_MOST_NUMBERS = 250_000
_MARK = "interpreted"


class _NotCompiledError(Exception):
    """Stops the compiler before it begins."""


class _Allowance(threading.local):
    seconds = 0.0
    refusing = False


_allowance = _Allowance()


def allow_interpreting(seconds: float) -> None:
    """Let this thread spend so long in all on strict kernels that are missing from the cache."""
    _allowance.seconds = seconds


class StrictKernel:
    """A kernel that Python runs while that is allowed, unless it is in the cache.

    Only the first process to miss it does so, or short runs would never fill the cache.
    """

    def __init__(self, kernel: Any) -> None:
        _guard_compiler()
        self.compiled, self.py_func = kernel, kernel.py_func
        self._first_to_miss: bool | None = None
        update_wrapper(self, self.py_func)

    def __call__(self, *arguments: object) -> object:
        wait_for_others()
        if _allowance.seconds <= 0:
            return self.compiled(*arguments)
        _allowance.refusing = True
        try:
            return self.compiled(*arguments)
        except _NotCompiledError:
            pass
        finally:
            _allowance.refusing = False
        return self._run_missing(arguments)

    def interpret(self, *arguments: object) -> object:
        with np.errstate(all="ignore"):
            return _unboxed(self.py_func(*arguments))

    def _run_missing(self, arguments: tuple[object, ...]) -> object:
        arrays = list(arrays_in(arguments))
        if sum(array.size for array in arrays) > _MOST_NUMBERS or not self._is_first_to_miss():
            return self.compiled(*arguments)
        began, before = time.thread_time(), [(a, a.copy()) for a in arrays if a.flags.writeable]
        try:
            return self.interpret(*arguments)
        except (ArithmeticError, ValueError):  # Compiled code gives NaN or infinity instead.
            for array, copy in before:
                array[...] = copy
            return self.compiled(*arguments)
        finally:
            _allowance.seconds -= time.thread_time() - began

    def _is_first_to_miss(self) -> bool:
        if self._first_to_miss is None:
            self._first_to_miss = True
            if folder := self.compiled.stats.cache_path:
                files = KernelFiles(folder, self.py_func)
                self._first_to_miss = not files.load(_MARK)
                files.save(_MARK, True)
        return self._first_to_miss


def arrays_in(value: object) -> Iterator[NDArray[Any]]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple):
        for item in value:
            yield from arrays_in(item)


def _unboxed(value: Any) -> Any:
    """Compiled code returns Python's numbers, and not NumPy's."""
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_unboxed, value))
    return value.item() if isinstance(value, np.generic) else value


@cache
def _guard_compiler() -> None:
    from numba.core import event

    class Guard(event.Listener):
        def on_start(self, _: object) -> None:
            if _allowance.refusing:
                raise _NotCompiledError

        def on_end(self, _: object) -> None:
            """What has begun may end."""

    event.register("numba:compile", Guard())
