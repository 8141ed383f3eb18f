"""Under a cap on the address space, running out of it must end in a message.

OpenBLAS and the start of a thread may hang or end the process instead, and the loader of
extension modules raises errors that do not name the cause.
"""

import contextlib
import errno
import sys
from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.linalg.blas import dgemm

from entrywise._base.memory import default_memory_limit
from entrywise._read.options import read_workers
from entrywise.errors import AccuracyError, InputError

_BLAS_BUFFER_BYTES = 34 << 20
# Smaller products may do without a buffer.
_BLAS_ORDER = 160
# Far above a thread's stack, heap and buffers, which it claims when the solve is under way.
_BYTES_PER_THREAD = 1 << 30
_LARGEST_LIBRARY_BYTES = 1 << 26


def is_capped() -> bool:
    if sys.platform == "win32":
        return False
    import resource

    kinds = resource.RLIMIT_AS, resource.RLIMIT_DATA
    return any(resource.getrlimit(kind)[0] != resource.RLIM_INFINITY for kind in kinds)


@contextlib.contextmanager
def naming_exhaustion() -> Iterator[None]:
    """Raise MemoryError for a failure that comes when next to nothing is left."""
    if not is_capped():
        yield
        return
    report = sys.unraisablehook
    # Closing a generator takes memory too, and its failure would be printed as a traceback.
    sys.unraisablehook = lambda event: None if event.exc_type is MemoryError else report(event)
    try:
        yield
    except Exception as error:
        if (code := getattr(error, "errno", None)) == errno.ENOMEM:
            raise MemoryError from None
        if not (code or isinstance(error, (InputError, AccuracyError))):
            probe(_LARGEST_LIBRARY_BYTES)
        raise
    finally:
        sys.unraisablehook = report


def probe(size: int) -> None:
    """Raises MemoryError. The bytes are never touched, so this costs nothing."""
    np.empty(size, np.uint8)


@cache
def claim_blas_buffers() -> None:
    """NumPy's BLAS and SciPy's each keep the buffer of their first product. Raises MemoryError."""
    if is_capped():
        square = np.ones((_BLAS_ORDER, _BLAS_ORDER), order="F")
        for multiply in np.matmul, lambda a, b: dgemm(1.0, a, b):
            probe(_BLAS_BUFFER_BYTES)
            multiply(square, square)


def affordable_workers(workers: int | None) -> int | None:
    if workers is None or not is_capped():
        return workers
    return max(1, min(read_workers(workers), int(2 * default_memory_limit() / _BYTES_PER_THREAD)))
