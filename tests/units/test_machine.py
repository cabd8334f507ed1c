import os
import resource
import subprocess
import sys

import psutil
import pytest

from csec.host import machine


@pytest.fixture(autouse=True)
def sixteen_cpus_and_no_variables(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(16), raising=False)
    for name in list(os.environ):
        if name.startswith("SLURM_") or name in machine.BLAS_VARIABLES:
            monkeypatch.delenv(name)


def set_variables(monkeypatch, assignments):
    for assignment in assignments.split():
        monkeypatch.setenv(*assignment.split("="))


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
def test_cpus_follow_the_quota(tmp_path, membership, limits, cpus):
    assert machine.available_cpus(control_groups(tmp_path, membership, limits)) == cpus


@pytest.mark.parametrize(
    ("membership", "name"),
    [
        ("0::/", "memory.max"),
        ("0::/", "memory.high"),
        ("3:memory:/", "memory/memory.limit_in_bytes"),
    ],
)
def test_memory_follows_the_limit(tmp_path, membership, name):
    assert machine.available_memory(control_groups(tmp_path, membership, {name: "4096"})) == 4096


@pytest.mark.parametrize(
    ("variables", "cpus", "mebibytes"),
    [
        ("SLURM_CPUS_PER_TASK=3 SLURM_CPUS_ON_NODE=12 SLURM_MEM_PER_CPU=100", 3, 300),
        ("SLURM_CPUS_ON_NODE=12 SLURM_MEM_PER_NODE=500", 12, 500),
        ("SLURM_CPUS_ON_NODE=8 SLURM_STEP_TASKS_PER_NODE=4(x9),3 SLURM_MEM_PER_NODE=400", 2, 100),
        ("SLURM_CPUS_PER_TASK=many SLURM_MEM_PER_NODE=0 SLURM_MEM_PER_CPU=64", 16, 64),
    ],
)
def test_a_slurm_allocation_is_kept_to(tmp_path, monkeypatch, variables, cpus, mebibytes):
    set_variables(monkeypatch, variables)
    assert machine.available_cpus(tmp_path) == cpus
    assert machine.available_memory(tmp_path) == mebibytes << 20


@pytest.mark.parametrize(
    ("variables", "processes", "threads"),
    [
        ("", 5, 3),
        ("", 50, 1),
        ("MKL_NUM_THREADS=2", 4, 2),
        ("OMP_NUM_THREADS=4,2 OPENBLAS_NUM_THREADS=6", 1, 4),
        ("OMP_NUM_THREADS=64", 1, 16),
        ("OMP_NUM_THREADS=0 MKL_NUM_THREADS= OPENBLAS_NUM_THREADS=-1", 1, 16),
    ],
)
def test_threads_keep_to_the_variables_of_blas(monkeypatch, variables, processes, threads):
    monkeypatch.setattr(machine, "available_cpus", lambda: 16)
    set_variables(monkeypatch, variables)
    assert machine.available_threads(processes) == threads


def test_workers_on_one_machine_share_its_memory(tmp_path):
    root = control_groups(tmp_path, "0::/", {"memory.max": str(1 << 30)})
    assert 1 << 29 < 4 * machine.memory_for_shards(4, root) < 1 << 30


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize("kind", [resource.RLIMIT_AS, resource.RLIMIT_DATA])
def test_a_worker_under_a_resource_limit_has_the_room_that_it_offers(rig, monkeypatch, kind):
    limit = 1200 << 20
    code = f"""
import resource, runpy
resource.setrlimit({kind}, ({limit}, {limit}))
runpy.run_module("worker_service", run_name="__main__")
"""
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    rig.start_master()
    with subprocess.Popen([sys.executable, "-c", code, "--master", rig.address]) as worker:
        try:
            (client := rig.client()).wait_for_workers(1)
            client.upload([[1.0]]) @ [1.0]
            (offer,), used = client.workers(), psutil.Process(worker.pid).memory_info()
        finally:
            worker.kill()
    assert offer.threads == 1
    assert 0 < offer.memory_bytes < limit - (used.vms if kind == resource.RLIMIT_AS else used.data)


def test_a_thread_limit_holds_on_the_thread_that_set_it():
    """scikit-learn brings a real OpenMP, whose setting belongs to a thread."""
    code = """
import concurrent.futures, sklearn, threadpoolctl
from csec.host.machine import limit_blas_threads
limit_blas_threads(1)
with concurrent.futures.ThreadPoolExecutor(1, initializer=limit_blas_threads, initargs=[1]) as pool:
    found = pool.submit(threadpoolctl.threadpool_info).result()
print(sorted({(each["user_api"], each["num_threads"]) for each in found}))
"""
    environment = os.environ | {"OMP_NUM_THREADS": "3"}
    found = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert found == "[('blas', 1), ('openmp', 1)]\n"
