"""How much more memory the machine, the process's limits and its container allow."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

CGROUPS = Path("/sys/fs/cgroup")
OWN_CGROUPS = Path("/proc/self/cgroup")
# Polars ends the whole process when an allocation fails, so the last of a limit is never promised.
_RESERVE = 1 << 27
# For each version of cgroups: the limit, what is used, and the cache that would be given back.
_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def available_memory() -> float:
    import psutil

    return max(min(psutil.virtual_memory().available, left_of_limits(), *_left_of_cgroups()), 0)


def left_of_limits() -> float:
    """What `ulimit -v` and `ulimit -d` still allow."""
    try:
        import resource
    except ImportError:
        return math.inf
    left = math.inf
    for kind, used in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            import psutil

            left = min(left, limit - _RESERVE - getattr(psutil.Process().memory_info(), used, 0))
    return left


def _left_of_cgroups() -> Iterator[float]:
    for folder in _cgroup_folders():
        for limit, used, cache in _FILES:
            # A limit of "max" is none.
            with suppress(OSError, ValueError):
                left = int((folder / limit).read_text()) - int((folder / used).read_text())
                counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                yield left + int(counts.get(cache, 0))


def _cgroup_folders() -> Iterator[Path]:
    """Those of this process and all above them. In a container, its own may be the topmost."""
    try:
        lines = OWN_CGROUPS.read_text().splitlines()
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if not controllers or "memory" in controllers.split(","):
            own = Path(path.lstrip("/"))
            yield from (CGROUPS / controllers / each for each in (own, *own.parents))
