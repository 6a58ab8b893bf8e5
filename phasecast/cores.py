"""How many cores this process may use, which in a container is fewer than it sees."""

import math
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def available_cores() -> int:
    """Count the cores that this process may run on, up to its CPU quota, rounded up."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, _quota(_PROCESS)))


@cache
def _quota(process: Path) -> float:
    """Return the tightest quota of the process's control groups, in cores; infinity if none."""
    try:
        return min(map(_quota_of_group, control_groups(process, "cpu")), default=math.inf)
    except (OSError, ValueError):  # Not Linux, or a sandbox that only resembles it.
        return math.inf


def control_groups(process: Path, controller: str) -> Iterator[Path]:
    """Yield the folder of each group that may limit the process: its own, and those above."""
    groups = {}
    for line in (process / "cgroup").read_text(errors="replace").splitlines():
        _, controllers, path = line.split(":", 2)
        # Version 2 has one hierarchy, which names no controller.
        if not controllers or controller in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in (process / "mountinfo").read_text(errors="replace").splitlines():
        mount, _, file_system = line.partition(" - ")
        if group := groups.get(file_system.partition(" ")[0]):
            # A container's mount begins at its own group, and not at the top of the hierarchy.
            root, folder = mount.split(" ")[3:5]
            below = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
            yield from (Path(folder, level) for level in (below, *below.parents))


def _quota_of_group(folder: Path) -> float:
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        if (folder / names[0]).exists():
            quota, period = " ".join((folder / name).read_text() for name in names).split()
            return math.inf if quota in ("max", "-1") else int(quota) / int(period)
    return math.inf
