import os

import pytest

from csec.host import machine


def control_groups(root, membership, limits):
    for name, content in {"proc/self/cgroup": membership, **limits}.items():
        path = root / name if name.startswith("proc") else root / "sys/fs/cgroup" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(content)
    return root


@pytest.mark.parametrize(
    ("membership", "limits", "cpus"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 16),
        ("0::/", {"cpu.max": "250000 100000"}, 2),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("0::/pod/box", {"pod/cpu.max": "300000 100000", "pod/box/cpu.max": "max 100000"}, 3),
        ("4:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "400", "cpu/cpu.cfs_period_us": "100"}, 4),
        ("4:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 16),
    ],
)
def test_cpus_follow_the_quota(tmp_path, monkeypatch, membership, limits, cpus):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(16), raising=False)
    assert machine.available_cpus(control_groups(tmp_path, membership, limits)) == cpus


@pytest.mark.parametrize(
    ("membership", "name"), [("0::/", "memory.max"), ("3:memory:/", "memory/memory.limit_in_bytes")]
)
def test_memory_follows_the_limit(tmp_path, membership, name):
    assert machine.available_memory(control_groups(tmp_path, membership, {name: "4096"})) == 4096
