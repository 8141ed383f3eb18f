"""A checked linear system, held as edge weights and excess."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from entrywise._base.adjustments import UNADJUSTED
from entrywise._base.adjustments import Adjustments as Adjustments
from entrywise._base.errors import InputError
from entrywise._base.sparse import SplitMatrix
from entrywise._base.state import State, check_version, versioned
from entrywise._base.vectors import Vector
from entrywise._proof.float_mode import all_in_standard_mode
from entrywise._proof.noise import Noise
from entrywise._proof.parts import Parts, with_accurate_diagonal, with_diagonal_marked_exact
from entrywise._proof.pieces import transposed_system
from entrywise._proof.positives import Positives, stand_ins_of
from entrywise._proof.wide_parts import WideParts
from entrywise._read.arrays import read_system_matrix
from entrywise._read.assembly import assemble_graph, assemble_matrix
from entrywise._read.labels import UNLABELLED, Labels
from entrywise._read.model import Model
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
    _model: Model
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
        if (wide := assemble_wide_graph(weights, excess)) is not None:
            return WideSystem._of(wide)._named(labels)
        return cls._checked(assemble_graph(weights, excess), None)._named(labels)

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
        return cls._read(A, adjust, 1)

    @classmethod
    def _read(cls, A: Any, adjust: bool, workers: int) -> System:
        return cls._of_split(*read_system_matrix(A, workers), adjust, workers)

    @classmethod
    def _of_split(cls, matrix: SplitMatrix, labels: Labels, adjust: bool, workers: int) -> System:
        return cls._checked(*assemble_matrix(matrix, adjust, workers))._named(labels)

    def _named(self, labels: Labels) -> System:
        """For a system that is still being built."""
        vars(self).update(_labels=labels)
        return self

    @classmethod
    def _checked(cls, parts: Parts, noise: Noise | None) -> System:
        system = cls._adopt(parts, noise)
        if not parts.is_dominant:
            require_m_matrix(system._model)
        return system

    @classmethod
    def _adopt(cls, parts: Parts, noise: Noise | None = None) -> System:
        """Take over the parts of a nonsingular M-matrix, without a check or a copy."""
        system = object.__new__(cls)
        system._hold(parts, noise)
        return system

    def _hold(self, parts: Parts, noise: Noise | None) -> None:
        sealed = (_sealed(part) if isinstance(part, np.ndarray) else part for part in parts)
        vars(self).update(_model=Model(Parts._make(sealed), noise), _labels=UNLABELLED)

    def _transpose(self) -> System:
        parts, noise = self._parts, self._model.noise
        parts = parts if parts.symmetric else transposed_system(parts)
        if noise is not None and (dropped := noise.positives) is not None:
            entries = dropped.columns, dropped.rows, dropped.values
            stand_ins = stand_ins_of(parts, *entries, noise.averaging)
            noise = noise._replace(positives=Positives(*entries, stand_ins))
        return System._adopt(parts, noise)._named(self._labels)

    @property
    def _parts(self) -> Parts:
        return self._model.parts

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
        indptr, indices, values = self._parts[:3]
        weights = sp.csr_array((_sealed(values), _sealed(indices), _sealed(indptr)), self.shape)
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
        noise = self._model.noise
        if noise is None:
            return UNADJUSTED
        dropped = 0 if noise.positives is None else noise.positives.rows.size
        return Adjustments(noise.rows, noise.pairs, dropped_entries=dropped)

    def to_matrix(self) -> sp.csr_array[np.float64]:
        """A as a new matrix. Its diagonal is rounded, which can lose a small excess."""
        steps = np.arange(self.n + 1, dtype=np.int32)
        diagonal = sp.csr_array((self._parts.diagonal, steps[:-1], steps), shape=self.shape)
        return diagonal - self.weights

    def __getstate__(self) -> State:
        noise = self._model.noise
        # Plain containers, so that a pickle names no private class.
        record = noise and {**noise._asdict(), "positives": tuple(noise.positives or ()) or None}
        return versioned(**self._parts._asdict(), noise=record, labels=self._labels.as_plain())

    def __setstate__(self, state: State) -> None:
        if check_version(state, self) > 1:
            noise = state["noise"] and Noise(**state["noise"])
            if noise and noise.positives:
                noise = noise._replace(positives=Positives(*noise.positives))
        else:
            # Format 1 did not keep the size of an adjustment, so nothing bounds its effect.
            rows, pairs = state["zeroed_rows"], state["symmetrized_pairs"]
            noise = Noise(rows, np.zeros(rows.size), pairs, np.inf) if rows.size or pairs else None
        parts = Parts(**{name: state[name] for name in Parts._fields if name in state})
        upgraded = with_diagonal_marked_exact if state["version"] > 1 else with_accurate_diagonal
        self._hold(upgraded(parts), noise)
        self._named(Labels(*state.get("labels", ())))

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
        if dropped := self.adjustments.dropped_entries:
            facts.append(f"positive entries taken as zero: {dropped}")
        return f"<System: {', '.join(facts)}>"


@all_in_standard_mode
@dataclass(frozen=True, init=False, eq=False, repr=False)
class WideSystem(System):
    """What `from_graph` gives for numbers beyond float64. Whatever would round them refuses it."""

    _wide: WideParts

    @classmethod
    def _of(cls, parts: WideParts) -> WideSystem:
        """Take over the parts of a nonsingular system, without a check or a copy."""
        system = object.__new__(cls)
        vars(system).update(_wide=parts, _labels=UNLABELLED)
        return system

    def _transpose(self) -> System:
        return self._of(self._wide._replace(transposed=not self._wide.transposed))._named(
            self._labels
        )

    @property  # type: ignore[misc]
    def _model(self) -> Model:
        raise InputError(
            "This system has weights or an excess beyond float64, and this needs them in float64. "
            "Use solve, Solver, certify, escape_probability or the inverse_ functions, without a "
            "cover, or scale the system by a power of two."
        )

    @property
    def n(self) -> int:
        return self._wide.indptr.size - 1

    @property
    def symmetric(self) -> bool:
        return self._wide.symmetric

    @property
    def adjustments(self) -> Adjustments:
        return UNADJUSTED

    def __getstate__(self) -> State:
        parts = self._wide
        plain = {"weights": tuple(parts.weights), "excess": tuple(parts.excess)}
        return versioned(**(parts._asdict() | plain), labels=self._labels.as_plain())

    def __setstate__(self, state: State) -> None:
        check_version(state, self)
        fields = {name: state[name] for name in WideParts._fields}
        fields.update(weights=Vector(*state["weights"]), excess=Vector(*state["excess"]))
        vars(self).update(_wide=WideParts(**fields))
        self._named(Labels(*state.get("labels", ())))

    def __repr__(self) -> str:
        parts = self._wide
        edges = parts.indices.size // 2 if self.symmetric else parts.indices.size
        return (
            f"<System: n={self.n}, edges={edges}, {'' if self.symmetric else 'non'}symmetric, "
            f"excess on {np.count_nonzero(parts.excess.mantissa)} of {self.n} vertices, "
            "beyond float64>"
        )


def as_system(A_or_system: Any) -> System:
    """The system itself, or the system of a matrix."""
    return A_or_system if isinstance(A_or_system, System) else System.from_matrix(A_or_system)
