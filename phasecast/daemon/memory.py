"""When garbage is collected, and when glibc hands freed memory back to the system."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_PR_SET_THP_DISABLE = 41
_MIB = 2**20


def collect_seldom(objects: int = 20_000) -> None:
    """Imports make objects by the hundred thousand, and next to no garbage to look for."""
    gc.set_threshold(objects)


@contextmanager
def importing() -> Iterator[None]:
    """Look for no garbage among what the imports make, now or at the next few collections."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.unfreeze()  # All of it is now in the oldest generation.
        gc.enable()


def share_one_heap() -> None:
    """Call before threads start. Only the first heap can be trimmed to its end."""
    if glibc := _glibc():
        glibc.mallopt(_M_ARENA_MAX, 1)


def refuse_huge_pages() -> None:
    """numpy asks for them, and the kernel then fills in again what ``trim_heap`` gave back."""
    if glibc := _glibc():
        glibc.prctl(_PR_SET_THP_DISABLE, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def keep_scratch_space() -> None:
    """For a worker. Fetching the same pages anew for each series takes a fifth of its time."""
    if glibc := _glibc():
        glibc.mallopt(_M_MMAP_THRESHOLD, 4 * _MIB)
        glibc.mallopt(_M_TRIM_THRESHOLD, 64 * _MIB)


def trim_heap() -> None:
    """Or a daemon would stay as large as its largest import."""
    if glibc := _glibc():
        glibc.malloc_trim(0)


@cache
def _glibc() -> ctypes.CDLL | None:
    library = ctypes.CDLL(None) if sys.platform == "linux" else None
    return library if hasattr(library, "malloc_trim") else None
