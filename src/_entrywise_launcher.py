"""Starts the command. It stands outside the package, whose import loads NumPy and SciPy.

Under a small cap on the address space that import fails, or hangs in OpenBLAS.
"""

import os
import sys

# Loading takes about 210 MB, and OpenBLAS hangs up to about 180 MB.
_LEAST_CAP = 200 << 20
# Below this, each thread of OpenBLAS takes too large a share: 80 MB.
_ROOMY_CAP_PER_CORE = 1 << 29
_OUT_OF_MEMORY = 6


def _cap() -> float:
    if sys.platform == "win32":
        return float("inf")
    import resource

    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    return float("inf") if cap == resource.RLIM_INFINITY else cap


def main() -> int:
    cap = _cap()
    is_tight = cap < _ROOMY_CAP_PER_CORE * (os.cpu_count() or 1)
    if is_tight:
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
    try:
        if cap < _LEAST_CAP:
            raise MemoryError
        from entrywise import cli
    except Exception as error:
        if not is_tight or isinstance(error, ModuleNotFoundError):
            raise
        print("entrywise: out of memory while loading NumPy and SciPy", file=sys.stderr)
        return _OUT_OF_MEMORY
    return cli.main()
