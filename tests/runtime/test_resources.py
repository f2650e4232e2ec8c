import os

import pytest

from gaugeopt.runtime import resources
from gaugeopt.runtime.resources import available_bytes, available_threads


@pytest.fixture
def container(tmp_path, monkeypatch):
    """A machine of 64 cores, on which ``enter`` lays out the files of a control group."""
    monkeypatch.setattr(resources, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)

    def enter(group, root, files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        system = "cgroup2" if group.startswith("0") else "cgroup"
        (tmp_path / "cgroup").write_text(f"9:name=systemd:/other\n{group}\n")
        (tmp_path / "mountinfo").write_text(
            "1 0 8:1 / / rw - ext4 /dev/sda1 rw\n"
            f"2 1 0:30 {root} {tmp_path} rw shared:9 - {system} x rw"
        )

    return enter


def version_1(quota, folder="."):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("group", "root", "files", "threads"),
    [
        ("0::/", "/", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/", "/", {"cpu.max": "max 100000\n"}, 64),
        ("0::/pod/app", "/", {"pod/cpu.max": "50000 100000", "pod/app/cpu.max": "max 100000"}, 1),
        ("3:cpu,cpuacct:/docker/1f", "/docker/1f", version_1(400000), 4),
        ("3:cpu,cpuacct:/", "/docker/1f", version_1(400000), 4),
        ("3:cpu:/job", "/", version_1(-1) | version_1(200000, "job"), 2),
        ("3:cpu:/", "/", version_1(10_000_000), 64),
        ("3:cpuset:/", "/", version_1(100000), 64),
        ("0::/", "/", {"cpu.max": "unheard of"}, 64),
    ],
)
def test_threads_keep_to_a_containers_quota(container, group, root, files, threads):
    container(group, root, files)
    assert available_threads() == threads


@pytest.mark.parametrize(
    ("group", "root", "files"),
    [
        ("0::/", "/", {"memory.max": "5000\n"}),
        ("0::/pod/app", "/", {"pod/memory.max": "5000", "pod/app/memory.max": "max"}),
        ("4:memory:/docker/1f", "/docker/1f", {"memory.limit_in_bytes": "5000\n"}),
        (
            "4:memory:/job",
            "/",
            {"memory.limit_in_bytes": "9" * 18, "job/memory.limit_in_bytes": "5000"},
        ),
    ],
)
def test_memory_keeps_to_a_containers_limit(container, group, root, files):
    container(group, root, files)
    assert available_bytes() == 5000


def test_without_control_groups_the_whole_machine_is_available(container):
    assert available_threads() == 64
    assert available_bytes() == os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
