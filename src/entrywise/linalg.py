"""Replacements for the calls of `scipy.sparse.linalg`, which take and give float64 arrays.

b may have any sign or be complex, and any rows of A may be negated. Each entry is within
eps * inv(A) |b| of the truth, as in `enclose`. The options are those of `Solver`, without
`floor`.
"""

from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from entrywise._base.errors import InputError
from entrywise._proof.float_mode import all_in_standard_mode, in_standard_mode
from entrywise._read.arrays import read_system_matrix, with_positive_diagonal
from entrywise._read.columns import complex_parts
from entrywise._read.labels import Labels
from entrywise._read.options import read_eps, read_workers
from entrywise._walks.derived import as_one_question
from entrywise.enclosure import _enclose, _solver_for
from entrywise.system import System

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

__all__ = ["factorized", "inverse_operator", "spsolve"]

# The matrix is real, so its adjoint is its transpose.
_IS_TRANSPOSED = {"N": False, "T": True, "H": True}


@in_standard_mode
def spsolve(
    A: Any,
    b: Any,
    permc_spec: str | None = None,
    use_umfpack: object = True,
    *,
    eps: float = 1e-6,
    **options: Any,
) -> NDArray[Any]:
    """x for A x = b. One column gives a vector. SciPy's two other arguments are ignored."""
    if not (permc_spec is None or isinstance(permc_spec, str)):
        raise InputError(
            f"permc_spec is {permc_spec!r}, but it names an ordering of SciPy's, or is None. "
            "Pass the accuracy by keyword, as eps=."
        )
    x = factorized(A, eps=eps, **options)(b)
    return x[:, 0] if x.shape[1:] == (1,) else x


@in_standard_mode
def factorized(A: Any, *, eps: float = 1e-6, **options: Any) -> Callable[..., NDArray[Any]]:
    """A function ``(rhs, trans="N") -> x`` like ``splu(A).solve``, which keeps all it sets up."""
    return _Inverse(A, eps, options).solve


@in_standard_mode
def inverse_operator(A: Any, *, eps: float = 1e-6, **options: Any) -> "LinearOperator[Any]":
    """inv(A) as a SciPy `LinearOperator`, with its transpose."""
    from scipy.sparse.linalg import LinearOperator

    inverse = _Inverse(A, eps, options)
    forth, back = inverse.solve, partial(inverse.solve, trans="T")
    operator = LinearOperator(inverse.solver.system.shape, forth, back, forth, np.float64, back)
    if (labels := inverse.solver.system._labels).axes:
        # SciPy drops the labels of a Series before it calls back.
        for name in ("dot", "matvec", "rmatvec", "matmat", "rmatmat"):
            setattr(operator, name, partial(_aligning, labels, getattr(operator, name)))
    return operator


def _aligning(labels: Labels, product: Callable[[Any], Any], x: Any) -> Any:
    return product(labels.aligned(x, "b"))


@all_in_standard_mode
class _Inverse:
    def __init__(self, A: Any, eps: float, options: dict[str, Any]) -> None:
        self._signs: Any = 1
        if not isinstance(A, System):
            matrix, labels = read_system_matrix(A)
            matrix, self._signs = with_positive_diagonal(matrix)
            A = System._of_matrix(matrix, labels, True, read_workers(options.get("workers")))
        self.solver, self._eps = _solver_for(A, eps, options), read_eps(eps)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle may lack the caller's eps, which only messages use."""
        vars(self).update({"_eps": state["solver"].eps} | state)

    def solve(
        self, rhs: Any = None, trans: Any = "N", *, b: Any = None, transpose: Any = None
    ) -> NDArray[Any]:
        """x for A x = rhs, or with `trans` "T" or "H" for A.T x = rhs.

        `b` and `transpose` are other names for the two, and `trans` may be True or False.
        """
        if (rhs is None) == (b is None) or not (transpose is None or trans == "N"):
            raise InputError("Pass either rhs or b, and at most one of trans and transpose.")
        rhs = self.solver.system._labels.aligned(b if rhs is None else rhs, "b")
        is_transposed = _read_trans(trans if transpose is None else transpose)
        parts = complex_parts(rhs)
        with as_one_question(self._eps, is_whole=len(parts) == 1):
            real, *imaginary = (
                np.asarray(_enclose(self.solver, part, self._eps, self._signs, is_transposed).x)
                for part in parts
            )
        if not imaginary:
            return real
        # Multiplying by 1j would turn an infinite part into NaN.
        x = real.astype(np.complex128)
        x.imag = imaginary[0]
        return x


def _read_trans(trans: Any) -> bool:
    if trans is None or (isinstance(trans, Integral | np.bool_) and trans in (0, 1)):
        return bool(trans)
    if not (isinstance(trans, str) and trans.upper() in _IS_TRANSPOSED):
        raise InputError(f"trans is {trans!r}. Pass 'N' to solve with A, or 'T' or 'H' with A.T.")
    return _IS_TRANSPOSED[trans.upper()]
