"""CPU quotas, on copies of the files that Linux shows in each kind of container."""

import pytest

from phasecast.config.settings import Settings
from phasecast.daemon.dispatch.pools.local import LocalPool

V1, V2 = "cgroup cgroup rw,cpu,cpuacct", "cgroup2 cgroup2 rw,nsdelegate"


def v1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": 100_000}


# The process's groups, the mount's root and type, the files below it, and the workers on 64 cores.
CASES = {
    "v2 container": ("0::/", "/", V2, {"cpu.max": "200000 100000"}, 2),
    "v2 fraction": ("0::/", "/", V2, {"cpu.max": "125000 50000"}, 3),
    "v2 less than a core": ("0::/", "/", V2, {"cpu.max": "10000 100000"}, 1),
    "v2 unlimited": ("0::/", "/", V2, {"cpu.max": "max 100000"}, 64),
    "v2 more than there is": ("0::/", "/", V2, {"cpu.max": "9900000 100000"}, 64),
    "v2 service in a tighter slice": (
        *("0::/a.slice/b.service", "/", V2),
        {"a.slice/cpu.max": "300000 100000", "a.slice/b.service/cpu.max": "800000 100000"},
        3,
    ),
    "v2 limit on another service": ("0::/a", "/", V2, {"b/cpu.max": "100000 100000"}, 64),
    "v1 container": ("4:cpu,cpuacct:/docker/1f", "/docker/1f", V1, v1(".", 400_000), 4),
    "v1 service": (
        *("5:cpu,cpuacct:/pod:a\n3:cpuset:/\n0::/", "/", V1),
        v1(".", -1) | v1("pod:a", 150_000),
        2,
    ),
    "v1 unlimited": ("4:cpu,cpuacct:/", "/", V1, v1(".", -1), 64),
    "unreadable": ("0::/", "/", V2, {"cpu.max": ""}, 64),
    "not Linux": (None, "/", V2, {}, 64),
}


@pytest.mark.parametrize(("groups", "root", "kind", "files", "workers"), CASES.values(), ids=CASES)
def test_workers_keep_to_the_cpu_quota(tmp_path, monkeypatch, groups, root, kind, files, workers):
    mount = tmp_path / "mount"
    for name, content in files.items():
        (mount / name).parent.mkdir(parents=True, exist_ok=True)
        (mount / name).write_text(f"{content}\n")
    if groups:
        (tmp_path / "cgroup").write_text(f"{groups}\n")
        (tmp_path / "mountinfo").write_text(
            "23 1 8:1 / / rw,relatime shared:1 - ext4 /dev/sda1 rw\n"
            f"33 23 0:30 {root} {mount} ro,nosuid master:9 - {kind}\n"
        )
    monkeypatch.setattr("phasecast.cores._PROCESS", tmp_path)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    assert LocalPool(Settings(), pristine=False).size == workers
    assert LocalPool(Settings(workers=7), pristine=False).size == 7
