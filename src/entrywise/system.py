"""A checked linear system, held as edge weights and excess."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from entrywise._input.assembly import Parts, assemble_graph, assemble_matrix
from entrywise._methods.graph import graph_of
from entrywise._methods.status import require_m_matrix
from entrywise._state import State, check_version, versioned
from entrywise.errors import InputError

_Scalar = TypeVar("_Scalar", bound=np.generic)


def _sealed(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """A view that cannot be made writeable, even through its base."""
    return np.frombuffer(array.data.toreadonly(), array.dtype)


@dataclass(frozen=True, eq=False, repr=False)
class Adjustments:
    """What `System.from_matrix` took for rounding noise. False when nothing was changed."""

    zeroed_rows: NDArray[np.int32]
    """The rows whose sum was not zero but was taken as zero, in ascending order.

    In a matrix that is dominant only by columns, these are columns."""

    symmetrized_pairs: int
    """How many pairs A[i, j] and A[j, i] differed and were replaced by their mean."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "zeroed_rows", _sealed(np.array(self.zeroed_rows, np.int32)))

    def __bool__(self) -> bool:
        return bool(self.zeroed_rows.size or self.symmetrized_pairs)

    def __reduce__(self) -> tuple[Any, ...]:
        return Adjustments, (self.zeroed_rows, self.symmetrized_pairs)

    def __repr__(self) -> str:
        rows = np.array2string(self.zeroed_rows, separator=", ", threshold=8)
        return f"Adjustments(zeroed_rows={rows}, symmetrized_pairs={self.symmetrized_pairs})"


_UNADJUSTED = Adjustments(np.empty(0, np.int32), 0)
_PICKLED_PARTS = (
    "indptr",
    "indices",
    "weights",
    "excess",
    "diagonal",
    "symmetric",
    "excess_low",
    "data_error",
    "column_sums",
)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class System:
    """The nonsingular M-matrix ``A = diag(weights @ 1 + excess) - weights``.

    Weights and excess define A exactly: a tiny excess is never lost in a
    rounded diagonal. Build a system with `from_graph` or `from_matrix`. It is immutable and
    shares no memory with its input.

    >>> system = System.from_matrix([[3, -1], [-1, 1]])
    >>> system.excess
    array([2., 0.])
    """

    # On read-only arrays.
    _parts: Parts
    _adjustments: Adjustments

    def __init__(self, *args: object, **kwargs: object) -> None:
        raise TypeError("Use System.from_matrix(A) or System.from_graph(weights, excess).")

    @classmethod
    def from_graph(cls, weights: Any, excess: ArrayLike) -> System:
        """The system with exactly these weights and this excess. Nothing is adjusted.

        `weights` is a nonnegative square matrix, dense or SciPy sparse; ``weights[i, j]`` is
        the rate from i to j. Self-loops cancel in A and are dropped. `excess` is a vector,
        or one number for every vertex. If any of it is negative, A must be provably an M-matrix.

        Raises `InputError` for unsupported input, and if some vertex has no path to an excess.
        """
        return cls._checked(assemble_graph(weights, excess), _UNADJUSTED)

    @classmethod
    def from_matrix(cls, A: Any, *, adjust: bool = True) -> System:
        """The system of a dense or SciPy sparse matrix, whose row sums are taken exactly.

        A must be a nonsingular M-matrix; otherwise this raises `InputError`. If it is dominant
        neither by rows nor by columns, proving that can cost as much as a solve.

        In float input, a row sum within degree x unit roundoff x diagonal counts as zero, and
        a matrix that is symmetric to a few ulps is made symmetric, keeping its row sums.
        `adjustments` reports both, and ``adjust=False`` turns both off. Integer input is
        never adjusted.
        """
        if not isinstance(adjust, bool | np.bool_):
            raise InputError(f"adjust is {adjust!r}. Pass True or False.")
        parts, zeroed, averaged = assemble_matrix(A, adjust)
        adjustments = Adjustments(zeroed, averaged) if zeroed.size or averaged else _UNADJUSTED
        return cls._checked(parts, adjustments)

    @classmethod
    def _checked(cls, parts: Parts, adjustments: Adjustments) -> System:
        system = cls._adopt(parts, adjustments)
        if not parts.is_dominant:
            require_m_matrix(graph_of(parts))
        return system

    @classmethod
    def _adopt(cls, parts: Parts, adjustments: Adjustments = _UNADJUSTED) -> System:
        """Take over the parts of a nonsingular M-matrix, without a check or a copy."""
        system = object.__new__(cls)
        system._hold(parts, adjustments)
        return system

    def _hold(self, parts: Parts, adjustments: Adjustments) -> None:
        sealed = (_sealed(part) if isinstance(part, np.ndarray) else part for part in parts)
        vars(self).update(_parts=Parts._make(sealed), _adjustments=adjustments)

    @property
    def n(self) -> int:
        """The number of vertices."""
        return self._parts.excess.size

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of A."""
        return self.n, self.n

    @property
    def weights(self) -> sp.csr_array[np.float64]:
        """Minus the off-diagonal part of A, as canonical CSR on read-only arrays."""
        # New objects each time, so that nothing a caller does to them reaches the kernels.
        arrays = (
            _sealed(self._parts.weights),
            _sealed(self._parts.indices),
            _sealed(self._parts.indptr),
        )
        weights = sp.csr_array(arrays, shape=self.shape)
        weights.has_canonical_format = True
        return weights

    @property
    def excess(self) -> NDArray[np.float64]:
        """The row sums of A, rounded to float64 and read-only."""
        return _sealed(self._parts.excess)

    @property
    def symmetric(self) -> bool:
        """Whether `weights` equals its transpose."""
        return self._parts.symmetric

    @property
    def adjustments(self) -> Adjustments:
        """What `from_matrix` took for rounding noise."""
        return self._adjustments

    def to_matrix(self) -> sp.csr_array[np.float64]:
        """A as a new matrix. Its diagonal is rounded, which can lose a small excess."""
        steps = np.arange(self.n + 1, dtype=np.int32)
        diagonal = sp.csr_array((self._parts.diagonal, steps[:-1], steps), shape=self.shape)
        return diagonal - self.weights

    def __getstate__(self) -> State:
        return versioned(
            **{name: getattr(self._parts, name) for name in _PICKLED_PARTS},
            zeroed_rows=self._adjustments.zeroed_rows,
            symmetrized_pairs=self._adjustments.symmetrized_pairs,
        )

    def __setstate__(self, state: State) -> None:
        check_version(state, self)
        self._hold(
            Parts(**{name: state[name] for name in _PICKLED_PARTS}),
            Adjustments(state["zeroed_rows"], state["symmetrized_pairs"]),
        )

    def __repr__(self) -> str:
        edges = self._parts.weights.size // 2 if self.symmetric else self._parts.weights.size
        facts = [
            f"n={self.n}",
            f"edges={edges}",
            "symmetric" if self.symmetric else "nonsymmetric",
            f"excess on {np.count_nonzero(self._parts.excess)} of {self.n} vertices",
        ]
        if rows := self.adjustments.zeroed_rows.size:
            facts.append(f"row sums taken as zero: {rows}")
        if pairs := self.adjustments.symmetrized_pairs:
            facts.append(f"pairs symmetrized: {pairs}")
        return f"<System: {', '.join(facts)}>"


def as_system(A_or_system: Any) -> System:
    """The system itself, or the system of a matrix."""
    return A_or_system if isinstance(A_or_system, System) else System.from_matrix(A_or_system)
