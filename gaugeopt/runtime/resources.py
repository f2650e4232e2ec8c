"""The cores and the memory that this process may use, within the limits of its container."""

import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def available_threads() -> int:
    """The cores this process may use, within a quota such as ``docker run --cpus`` sets."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, _least_limit("cpu", _cpu_quota)))


def available_bytes() -> float:
    """The least of the machine's memory, the container's, and what ulimit leaves."""
    if sys.platform == "win32":
        return math.inf
    import resource

    page = os.sysconf("SC_PAGE_SIZE")
    limits = [page * os.sysconf("SC_PHYS_PAGES"), _least_limit("memory", _memory_limit)]
    cap, _ = resource.getrlimit(resource.RLIMIT_AS)
    if cap != resource.RLIM_INFINITY:
        with suppress(OSError):
            cap -= page * int((_PROCESS / "statm").read_text().split()[0])
        limits.append(max(cap, 0))
    return min(limits)


def _least_limit(controller: str, read: Callable[[Path], float]) -> float:
    """Over this process's control group and those above it. Infinite if there is none."""
    try:
        return min(map(read, _groups(controller)), default=math.inf)
    except (OSError, ValueError):  # not Linux, or not a layout that we know
        return math.inf


def _groups(controller: str) -> Iterator[Path]:
    """The folders of the groups that may limit this process, in version 1 and version 2."""
    paths = {}
    for line in (_PROCESS / "cgroup").read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in (_PROCESS / "mountinfo").read_text(errors="replace").splitlines():
        mount, _, system = line.partition(" - ")
        if (group := paths.get(system.partition(" ")[0])) is not None:
            root, folder = mount.split()[3:5]
            # A container mounts its own group, and may or may not be told that group's full path.
            inner = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
            yield from (Path(folder, path) for path in (inner, *inner.parents))


def _cpu_quota(folder: Path) -> float:
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError):
            quota, period = " ".join((folder / name).read_text() for name in names).split()
            return math.inf if quota in ("max", "-1") else int(quota) / int(period)
    return math.inf


def _memory_limit(folder: Path) -> float:
    for name in ("memory.max", "memory.limit_in_bytes"):
        with suppress(OSError):
            limit = (folder / name).read_text().strip()
            return math.inf if limit == "max" else int(limit)
    return math.inf
