"""Replacements for the calls of `scipy.sparse.linalg`, which take and give float64 arrays.

b may have any sign, and any rows of A may be negated. Each entry is within eps * inv(A) |b| of
the truth, as in `enclose`. The options are those of `Solver`, without `floor`.
"""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from entrywise._base.types import Floats
from entrywise._read.columns import summed_at
from entrywise._read.formats import read_real_triplets
from entrywise._read.values import as_array, as_real, dense_entry_name
from entrywise.enclosure import _enclose, _solver_for
from entrywise.system import System

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

__all__ = ["factorized", "inverse_operator", "spsolve"]

_LEAST_INTEGER = np.int64(-(2**63))


def spsolve(
    A: Any,
    b: Any,
    permc_spec: object = None,
    use_umfpack: object = True,
    *,
    eps: float = 1e-6,
    **options: Any,
) -> Floats:
    """x for A x = b. One column gives a vector. SciPy's two other arguments are ignored."""
    x = factorized(A, eps=eps, **options)(b)
    return x[:, 0] if x.shape[1:] == (1,) else x


def factorized(A: Any, *, eps: float = 1e-6, **options: Any) -> Callable[[Any], Floats]:
    """A function from b to x, which keeps all that it sets up."""
    return _Inverse(A, eps, options).solve


def inverse_operator(A: Any, *, eps: float = 1e-6, **options: Any) -> "LinearOperator[Any]":
    """inv(A) as a SciPy `LinearOperator`, with its transpose."""
    from scipy.sparse.linalg import LinearOperator

    inverse = _Inverse(A, eps, options)
    forth, back = inverse.solve, partial(inverse.solve, transpose=True)
    return LinearOperator(inverse.solver.system.shape, forth, back, forth, np.float64, back)


class _Inverse:
    def __init__(self, A: Any, eps: float, options: dict[str, Any]) -> None:
        A, self._signs = _with_positive_diagonal(A)
        self.solver = _solver_for(A, eps, options)

    def solve(self, b: Any, transpose: bool = False) -> Floats:
        if transpose:
            x = (_enclose(self.solver, b, transpose=True).x.T * self._signs).T
        else:
            x = _enclose(self.solver, b, self._signs).x
        return np.asarray(x)


def _with_positive_diagonal(A: Any) -> tuple[Any, Any]:
    """And the sign of each row. Whatever is no square matrix is left for `System` to refuse."""
    if isinstance(A, System):
        return A, 1
    A = A if sp.issparse(A) else as_array(A, "A")
    if A.ndim != 2 or A.shape[0] != A.shape[1] or A.dtype.kind not in "ifO":
        return A, 1
    n = A.shape[0]
    if sp.issparse(A):
        rows, columns, values = read_real_triplets(A, "A")
        diagonal = summed_at(rows[rows == columns], values[rows == columns], n, "A")
    else:
        diagonal = as_real(A, "A", dense_entry_name("A", A.shape)).diagonal()
    if not (diagonal < 0).any():
        return A, 1
    # Narrow integers would wrap around.
    signs = np.where(diagonal < 0, -1, 1).astype(np.int64 if A.dtype.kind == "i" else A.dtype)
    if not sp.issparse(A):
        if A.dtype.kind != "i":
            return A * signs[:, None], signs.astype(np.int64)
        rows, columns, values = read_real_triplets(sp.coo_array(A), "A")
    if values.dtype.kind == "i" and (least := values == _LEAST_INTEGER).any():
        # It has no negative, but its two halves do.
        rows, columns = np.append(rows, rows[least]), np.append(columns, columns[least])
        values = np.append(np.where(least, values // 2, values), values[least] // 2)
    return sp.coo_array((values * signs[rows], (rows, columns)), (n, n)), signs.astype(np.int64)
