"""How much memory a factor may take when the caller does not say."""

from __future__ import annotations

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

_ASSUMED_MEMORY = 8 * 2**30
_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


@cache
def default_memory_limit() -> float:
    """Half of the memory of the machine, or of the container."""
    sizes = []
    with suppress(AttributeError, OSError, ValueError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            sizes.append(int(Path(path).read_text()))
    return min((size for size in sizes if size > 0), default=_ASSUMED_MEMORY) / 2
