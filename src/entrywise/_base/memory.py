"""How much memory this process may use."""

import math
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

import psutil

from entrywise._base.errors import InputError

# Smaller results are not worth the system calls.
_SURELY_FITS = 2**24


class NoRoom(InputError):
    """A result would not fit the memory."""


def default_memory_limit() -> float:
    """Half of what the machine, the container and `ulimit` allow."""
    return max(min(_capacity(), _address_space_left()), 0) / 2


def require_room(shape: tuple[int, ...], bytes_per_entry: float, remedy: str) -> None:
    """Refuse a result that the process could not hold."""
    needed = math.prod(shape) * bytes_per_entry
    if needed <= _SURELY_FITS:
        return
    left = max(min(_capacity() - psutil.Process().memory_info().rss, _address_space_left()), 0)
    if needed > left:
        raise NoRoom(
            f"The result has {' x '.join(f'{size:,}' for size in shape)} entries and takes about "
            f"{needed / 1e9:.3g} GB of memory, but only {left / 1e9:.3g} GB are left. {remedy}"
        )


@cache
def _capacity() -> float:
    return float(min([psutil.virtual_memory().total, *cgroup_limits(Path("/"))]))


def _address_space_left() -> float:
    if sys.platform == "win32":
        return math.inf
    import resource

    left = math.inf
    for kind, use in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            left = min(left, limit - getattr(psutil.Process().memory_info(), use, 0))
    return left


def cgroup_limits(root: Path) -> Iterator[int]:
    """The memory limits of the process's control group and of all above it, in both versions."""
    try:
        lines = (root / "proc/self/cgroup").read_text(errors="surrogateescape").splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        # A container sees only the last steps of the path, or none, so missing ones are skipped.
        steps = PurePosixPath(path).parts[1:]
        for first in range(len(steps) + 1):
            for last in range(first, len(steps) + 1):
                with suppress(OSError, ValueError):
                    yield int(
                        Path(root, "sys/fs/cgroup", mount, *steps[first:last], name).read_text()
                    )
