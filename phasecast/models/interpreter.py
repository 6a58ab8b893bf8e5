"""Run strict kernels as plain Python, so that a first forecast need not wait for their code."""

import os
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
# Notes in a kernel's cache, by which processes tell each other what they do.
_INTERPRETED, _COMPILING = "interpreted", "compiling"
# A process that began to compile longer ago than this may have been killed.
_LONGEST_COMPILATION_SECONDS = 20


class _NotCompiledError(Exception):
    """Stops the compiler before it begins."""


class _Allowance(threading.local):
    seconds = 0.0
    new = True
    refusing = False


_allowance = _Allowance()


def allow_interpreting(seconds: float, *, new: bool = True) -> None:
    """Let this thread spend so long in all on strict kernels that are missing from the cache.

    It interprets those that another process is compiling, so that the two share that work.

    Args:
        new: Also those that no other process has missed. With more, short runs would never compile.
    """
    _allowance.seconds, _allowance.new = seconds, new


class StrictKernel:
    """A kernel that Python runs while that is allowed, unless it is in the cache."""

    def __init__(self, kernel: Any) -> None:
        _guard_compiler()
        self.compiled, self.py_func = kernel, kernel.py_func
        self._first_to_miss = False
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
        if sum(array.size for array in arrays) > _MOST_NUMBERS or self._must_compile():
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

    def _must_compile(self) -> bool:
        if not (folder := self.compiled.stats.cache_path):
            return not _allowance.new
        if _allowance.new and self._first_to_miss:
            return False
        notes = KernelFiles(folder, self.py_func)
        if _allowance.new and not notes.load(_INTERPRETED):
            self._first_to_miss = True
            notes.save(_INTERPRETED, True)
            return False
        match notes.load(_COMPILING):
            case (process, float(began)) if process != os.getpid():
                if 0 <= time.time() - began < _LONGEST_COMPILATION_SECONDS:
                    return False
        notes.save(_COMPILING, (os.getpid(), time.time()))
        return True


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
