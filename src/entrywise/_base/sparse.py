"""Square matrices as plain CSR arrays with 32-bit indices."""

import numpy as np

from entrywise._base.errors import InputError
from entrywise._base.types import Floats, Indices
from entrywise._kernels.proof import structure

INDEX_LIMIT = 2**31


def check_size(count: int, what: str, name: str) -> None:
    """Refuse a count that 32-bit indices cannot reach."""
    if count >= INDEX_LIMIT:
        raise too_many(what, name)


def too_many(what: str, name: str) -> InputError:
    return InputError(
        f"{name} has too many {what}: indices are 32-bit, so the limit is 2^31 - 1 = "
        f"{INDEX_LIMIT - 1}. Split the problem into smaller ones."
    )


def expand_indptr(indptr: Indices) -> Indices:
    """The row of each stored entry."""
    return np.repeat(np.arange(indptr.size - 1, dtype=np.int32), np.diff(indptr))


def transpose(indptr: Indices, indices: Indices, data: Floats) -> tuple[Indices, Indices, Floats]:
    """The CSR arrays of a square matrix's transpose, with sorted rows."""
    return structure.group_by_row(indptr.size - 1, indices, expand_indptr(indptr), data)


def row_of(indptr: Indices, k: int) -> int:
    return int(np.searchsorted(indptr, k, side="right")) - 1
