"""A checked linear system, held as edge weights and excess."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from entrywise._base.adjustments import UNADJUSTED
from entrywise._base.adjustments import Adjustments as Adjustments
from entrywise._base.errors import InputError
from entrywise._base.state import State, check_version, versioned
from entrywise._proof.float_mode import all_in_standard_mode
from entrywise._proof.matrix import Matrix
from entrywise._proof.positives import Positives, stand_ins_of
from entrywise._proof.stored import matrix_of, state_of
from entrywise._read.arrays import read_system_matrix
from entrywise._read.assembly import assemble_graph, assemble_matrix
from entrywise._read.labels import UNLABELLED, Labels
from entrywise._read.vertices import Vertices, read_labelled
from entrywise._read.wide_assembly import assemble_wide_graph
from entrywise._solve.status import require_m_matrix

_Scalar = TypeVar("_Scalar", bound=np.generic)

# Its own layer lies under the guard.
all_in_standard_mode(Adjustments)


def _sealed(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """A view that cannot be made writeable, even through its base."""
    return np.frombuffer(array.data.toreadonly(), array.dtype)


@all_in_standard_mode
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
    _matrix: Matrix
    _labels: Labels

    def __init__(self, *args: object, **kwargs: object) -> None:
        raise TypeError("Use System.from_matrix(A) or System.from_graph(weights, excess).")

    @classmethod
    def from_graph(cls, weights: Any, excess: Any, *, weight: Hashable = "weight") -> System:
        """The system with exactly these weights and this excess. Nothing is adjusted.

        `weights` is a nonnegative square matrix, dense or SciPy sparse; ``weights[i, j]`` is
        the rate from i to j. Self-loops cancel in A and are dropped. `excess` is a vector,
        or one number for every vertex. If any of it is negative, A must be provably an M-matrix.

        `weights` may also be a pandas table, or a NetworkX graph with the edge attribute `weight`.
        The system keeps their labels, and aligns by them each Series or table that it meets.
        `excess` may then be a dict, with 0 for the vertices that it leaves out.

        Either may lie beyond float64, as a `WideArray`. Sparse wide weights are given as
        ``(values, (rows, columns))``, with the shape as an optional third item.

        Raises `InputError` for unsupported input, and if some vertex has no path to an excess.
        """
        weights, labels = read_labelled(weights, "weights", weight)
        if labels.axes:
            excess = Vertices(len(labels.axes[0]), labels).in_order(excess, 0, "excess")
        matrix = assemble_wide_graph(weights, excess) or assemble_graph(weights, excess)
        return cls._checked(matrix, labels)

    @classmethod
    def from_matrix(cls, A: Any, *, adjust: bool = True) -> System:
        """The system of a dense, SciPy sparse or pandas matrix, whose row sums are taken exactly.

        A must be a nonsingular M-matrix; otherwise this raises `InputError`. If it is dominant
        neither by rows nor by columns, proving that takes a rough solve.

        A float matrix that is dominant only but for rounding noise is adjusted: row sums within
        degree x unit roundoff x diagonal count as zero, and mirror entries a few ulps apart are
        averaged. Positive off-diagonal entries of up to 1e-12 times their row's diagonal (in
        float64) count as zero too. A solve counts the effect in its bound, or else gives an
        `AdjustmentWarning`. `adjustments` reports the changes, and ``adjust=False`` forbids them.
        """
        if not isinstance(adjust, bool | np.bool_):
            raise InputError(f"adjust is {adjust!r}. Pass True or False.")
        return cls._of_matrix(*read_system_matrix(A), adjust)

    @classmethod
    def _of_matrix(
        cls, matrix: Matrix, labels: Labels, adjust: bool = True, workers: int = 1
    ) -> System:
        return cls._checked(assemble_matrix(matrix, adjust, workers), labels)

    @classmethod
    def _checked(cls, matrix: Matrix, labels: Labels) -> System:
        system = cls._adopt(matrix, labels)
        if not matrix.is_dominant:
            require_m_matrix(system._matrix)
        return system

    @classmethod
    def _adopt(cls, matrix: Matrix, labels: Labels = UNLABELLED) -> System:
        """Take over a nonsingular M-matrix, without a check or a copy."""
        system = object.__new__(WideSystem if matrix.is_wide else cls)
        system._hold(matrix, labels)
        return system

    def _hold(self, matrix: Matrix, labels: Labels) -> None:
        values = ((field.name, getattr(matrix, field.name)) for field in fields(matrix))
        sealed: Any = {name: _sealed(part) for name, part in values if isinstance(part, np.ndarray)}
        vars(self).update(_matrix=replace(matrix, **sealed), _labels=labels)

    def _transpose(self) -> System:
        matrix, noise = self._matrix.transposed(), self._matrix.noise
        if noise is not None and (dropped := noise.positives) is not None:
            entries = dropped.columns, dropped.rows, dropped.values
            positives = Positives(*entries, stand_ins_of(matrix, *entries, noise.averaging))
            matrix = replace(matrix, noise=noise._replace(positives=positives))
        return System._adopt(matrix, self._labels)

    @property
    def _floats(self) -> Matrix:
        if self._matrix.is_wide:
            raise InputError(
                "This system has weights or an excess beyond float64, and this needs them in "
                "float64. Use solve, Solver, certify, escape_probability or the inverse_ "
                "functions, without a cover, or scale the system by a power of two."
            )
        return self._matrix

    @property
    def n(self) -> int:
        """The number of vertices."""
        return self._matrix.n

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of A."""
        return self.n, self.n

    @property
    def weights(self) -> sp.csr_array[np.float64]:
        """Minus the off-diagonal part of A, as canonical CSR on read-only arrays."""
        # New objects each time, so that nothing a caller does to them reaches the kernels.
        indptr, indices, values = self._floats.rows
        weights = sp.csr_array((_sealed(values), _sealed(indices), _sealed(indptr)), self.shape)
        weights.has_canonical_format = True
        return weights

    @property
    def excess(self) -> NDArray[np.float64]:
        """The row sums of A, rounded to float64 and read-only."""
        return _sealed(self._floats.excess)

    @property
    def symmetric(self) -> bool:
        """Whether `weights` equals its transpose."""
        return self._matrix.symmetric

    @property
    def adjustments(self) -> Adjustments:
        """What `from_matrix` took for rounding noise."""
        noise = self._matrix.noise
        if noise is None:
            return UNADJUSTED
        dropped = 0 if noise.positives is None else noise.positives.rows.size
        return Adjustments(noise.rows, noise.pairs, dropped_entries=dropped)

    def to_matrix(self) -> sp.csr_array[np.float64]:
        """A as a new matrix. Its diagonal is rounded, which can lose a small excess."""
        steps = np.arange(self.n + 1, dtype=np.int32)
        diagonal = sp.csr_array((self._floats.diagonal, steps[:-1], steps), shape=self.shape)
        return diagonal - self.weights

    def __getstate__(self) -> State:
        return versioned(**state_of(self._matrix), labels=self._labels.as_plain())

    def __setstate__(self, state: State) -> None:
        check_version(state, self)
        self._hold(matrix_of(state), Labels(*state.get("labels", ())))

    def __repr__(self) -> str:
        edges = self._matrix.weights.size // (2 if self.symmetric else 1)
        facts = [
            f"n={self.n}",
            f"edges={edges}",
            "symmetric" if self.symmetric else "nonsymmetric",
            f"excess on {np.count_nonzero(self._matrix.excess)} of {self.n} vertices",
        ]
        if rows := self.adjustments.zeroed_rows.size:
            facts.append(f"row sums taken as zero: {rows}")
        if pairs := self.adjustments.symmetrized_pairs:
            facts.append(f"pairs symmetrized: {pairs}")
        if dropped := self.adjustments.dropped_entries:
            facts.append(f"positive entries taken as zero: {dropped}")
        return f"<System: {', '.join(facts + ['beyond float64'] * self._matrix.is_wide)}>"


class WideSystem(System):
    """What `from_graph` gives for numbers beyond float64. Whatever would round them refuses it."""


def as_system(A_or_system: Any) -> System:
    """The system itself, or the system of a matrix."""
    return A_or_system if isinstance(A_or_system, System) else System.from_matrix(A_or_system)
