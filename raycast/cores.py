"""How many cores this process may use."""

import math
import os
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def usable_cores() -> int:
    """The cores in its affinity mask, or fewer if a container's quota says so."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if cores in (1, None):
        return 1
    return max(1, math.ceil(min(cores or 1, *map(_quota, _cgroup_folders()))))


def _cgroup_folders() -> set[Path]:
    """Its own control groups and their ancestors, in the layouts of versions 1 and 2."""
    lines = _words(_MEMBERSHIP)
    groups = [Path(line.split(":", 2)[-1].lstrip("/")) for line in lines] or [Path()]
    above = {folder for group in groups for folder in (group, *group.parents)}
    return {root / folder for root in (_CGROUPS, _CGROUPS / "cpu") for folder in above}


def _quota(folder: Path) -> float:
    words = _words(folder / "cpu.max")
    words = words or _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
    limited = len(words) == 2 and all(word.isdigit() and int(word) for word in words)
    return int(words[0]) / int(words[1]) if limited else math.inf


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except (OSError, ValueError):
        return []
