"""The hardware and software behind a measurement."""

import os
import platform
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

PACKAGES = (
    "entrywise",
    "numpy",
    "scipy",
    "pyamg",
    "scikit-sparse",
    "apxchol",
    "stormpy",
    "python-flint",
)


def describe() -> dict[str, str]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    versions = [f"Python {platform.python_version()}", *map(_version, PACKAGES)]
    return {
        "hardware": f"{_processor()}, {cores} cores, {memory / 2**30:.0f} GiB, {platform.system()}",
        "versions": ", ".join(versions),
    }


def _processor() -> str:
    facts = Path("/proc/cpuinfo")
    for line in facts.read_text().splitlines() if facts.exists() else ():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def _version(package: str) -> str:
    try:
        return f"{package} {version(package)}"
    except PackageNotFoundError:
        return f"{package} not installed"
