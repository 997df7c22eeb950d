import math
import os

import pytest

from windet.basics import cgroups, memory
from windet.jobs.runner import Runner

V2 = "30 25 0:26 {root} {mount} rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
V1 = "31 25 0:27 {root} {mount}/memory rw - cgroup cgroup rw,memory\n"
V1 += "32 25 0:28 {root} {mount}/cpu rw - cgroup cgroup rw,cpu,cpuacct"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)

    def build(mounts, groups, files, root="/"):
        about = {"mountinfo": mounts.format(root=root, mount=tmp_path), "cgroup": groups}
        for name, text in (files | about).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return build


def test_a_batch_job_is_bound_by_the_groups_around_it(machine):
    files = {
        "slurm/memory.max": 10**9,
        "slurm/job/memory.max": 9000,
        "slurm/job/memory.current": 5000,
        "slurm/job/memory.stat": "anon 3500\nactive_file 500\ninactive_file 1000",
        "slurm/job/cpu.max": "250000 100000",
        "slurm/job/step/memory.max": "max",
        "slurm/job/step/cpu.max": "max 100000",
        "slurm/other/memory.max": 1,
    }
    machine(V2, "0::/slurm/job/step", files)
    assert (memory.available_memory(), cgroups.usable_cores()) == (5500, 3)


@pytest.mark.parametrize(
    ("high", "maximum", "left"),
    [(7000, "max", 3000), (7000, 9000, 3000), (9000, 7000, 3000), ("max", 9000, 5000), (3000, 9000, 0)],
)
def test_the_limit_that_throttles_counts_like_the_one_that_kills(machine, high, maximum, left):
    files = {
        "unit/memory.high": high,
        "unit/memory.max": maximum,
        "unit/memory.current": 5000,
        "unit/memory.stat": "anon 4000\ninactive_file 1000",
        "unit/task/memory.high": "max",
        "unit/task/memory.max": "max",
    }
    machine(V2, "0::/unit/task", files)
    assert cgroups.memory_left() == left


def test_a_container_that_sees_only_its_own_group(machine):
    files = {
        "memory/memory.limit_in_bytes": 3 * 10**9,
        "memory/memory.usage_in_bytes": 10**9,
        "memory/memory.stat": "inactive_file 7\ntotal_inactive_file 1000",
        "cpu/cpu.cfs_quota_us": 50000,
        "cpu/cpu.cfs_period_us": 100000,
    }
    machine(V1, "4:memory:/docker/a\n3:cpu,cpuacct:/docker/a\n2:cpuset:/", files, root="/docker/a")
    assert cgroups.memory_left() == 2 * 10**9 + 1000
    with Runner.local() as runner:
        assert runner.slots == 1


def test_no_groups_and_no_limits(machine):
    assert (cgroups.memory_left(), cgroups.usable_cores()) == (math.inf, 64)
    machine(V1, "3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000})
    assert (cgroups.memory_left(), cgroups.usable_cores()) == (math.inf, 64)
