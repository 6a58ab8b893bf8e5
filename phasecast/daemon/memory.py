"""Hand freed memory back to the system.

glibc keeps it, for each thread apart, so a daemon would stay as large as its largest import.
"""

import ctypes
import sys
from functools import cache

_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """Call before threads start. Only the first heap can be trimmed to its end."""
    if glibc := _glibc():
        glibc.mallopt(_M_ARENA_MAX, 1)


def trim_heap() -> None:
    if glibc := _glibc():
        glibc.malloc_trim(0)


@cache
def _glibc() -> ctypes.CDLL | None:
    library = ctypes.CDLL(None) if sys.platform == "linux" else None
    return library if hasattr(library, "malloc_trim") else None
