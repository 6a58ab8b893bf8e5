"""Whether the model fits into memory. This is asked first, as Linux kills a process that errs."""

import math
import re
import sys
from pathlib import Path

from phasecast.cores import control_groups

_PROC = Path("/proc")


def free_memory(proc: Path = _PROC) -> float:
    """Return the bytes that the machine and the process's limits leave; infinity if unknown."""
    if sys.platform != "linux":
        return math.inf
    try:
        free = [1024 * _number(proc / "meminfo", "MemAvailable:")]
        for group in control_groups(proc / "self", "memory"):
            for limit, used in (("memory.max", "anon"), ("memory.limit_in_bytes", "total_rss")):
                if (group / limit).exists():
                    free.append(_number(group / limit, "") - _number(group / "memory.stat", used))
    except (OSError, ValueError):
        return math.inf
    return max(min(free), 0)


def is_out_of_memory(error: BaseException) -> bool:
    """torch, its libraries and the system's loader each say so in their own way."""
    signs = "out of memory|allocate memory|bad_alloc|failed to map segment|could not create a prim"
    return isinstance(error, MemoryError) or bool(re.search(signs, str(error), re.IGNORECASE))


def _number(file: Path, label: str) -> float:
    found = re.search(rf"^{label}\s*(\d+)\b", file.read_text(), re.MULTILINE)
    return int(found[1]) if found else math.inf
