"""A system whose weights or excess lie beyond float64, and its exact way into that range."""

from typing import NamedTuple

import numpy as np

from entrywise._base.sparse import SplitMatrix, expand_indptr, too_many, transpose
from entrywise._base.types import Floats, Indices, Integers
from entrywise._base.vectors import Answer, Column, Vector
from entrywise._kernels.proof import structure, summation
from entrywise._kernels.proof.elimination import WideGraph
from entrywise._proof.parts import Parts, diagonal_of
from entrywise._proof.pieces import transposed_parts

# Scaled exponents stay this near to 0, which leaves room for sums and for low parts.
SCALED_EXPONENT = 900
# A term further under the largest of its sum is raised to here, far below the sum's 100 bits.
_DEEPEST_TERM = -1000
_BEYOND_ALL = 2**60


class WideParts(NamedTuple):
    """As `Parts`, with an exponent on every number. No excess is negative."""

    indptr: Indices
    indices: Indices
    weights: Vector
    # With its low part, to a relative 2^-100.
    excess: Vector
    symmetric: bool
    data_error: float = 0.0
    # Whether the system is the transpose of what the arrays say.
    transposed: bool = False


def is_symmetric(indptr: Indices, indices: Indices, weights: Vector) -> bool:
    starts, tails, places = transpose(indptr, indices, np.arange(indices.size, dtype=np.float64))
    order = places.astype(np.intp)
    has_mirrors = np.array_equal(starts, indptr) and np.array_equal(tails, indices)
    return has_mirrors and all(np.array_equal(part[order], part) for part in weights[:2])


def exponent_range(indptr: Indices, terms: Vector, own: Vector) -> tuple[Integers, Integers]:
    """The least and the greatest among each row's nonzero terms and its own number. 0 if none."""
    has_own, has_terms = own.mantissa != 0, np.diff(indptr) > 0

    def extreme(choose: np.ufunc, neutral: int) -> Integers:
        found = np.where(has_own, own.exponent, neutral)
        of_terms = choose.reduceat(terms.exponent, indptr[:-1][has_terms])
        found[has_terms] = choose(found[has_terms], of_terms)
        return np.where(has_own | has_terms, found, 0)

    return extreme(np.minimum, _BEYOND_ALL), extreme(np.maximum, -_BEYOND_ALL)


def clipped(values: Vector, shift: Integers | int) -> Floats:
    """values * 2^shift, exactly unless that is more than 1000 bits from 1."""
    exponent = np.clip(values.exponent + shift, _DEEPEST_TERM, -_DEEPEST_TERM)
    return np.asarray(np.ldexp(values.mantissa, exponent.astype(np.int32)))


def wide_sums(indptr: Indices, terms: Vector, own: Vector | None = None) -> Vector:
    """Each row's nonzero terms plus its own number, all of one sign, to a relative 2^-100."""
    own = Vector.of_floats(np.zeros(indptr.size - 1)) if own is None else own
    top = exponent_range(indptr, terms, own)[1]
    aligned = clipped(terms, -top[expand_indptr(indptr)])
    high, low = summation.row_sums(clipped(own, -top), 1.0, indptr, aligned)
    if own.low is not None:
        with np.errstate(under="ignore"):
            rest = clipped(Vector(own.low, own.exponent), -top) + (0 if low is None else low)
        high, low = high + rest, rest - ((high + rest) - high)
    return widened(high, low, top)


def widened(high: Floats, low: Floats | None, shift: Integers | int) -> Vector:
    """(high + low) * 2^shift."""
    mantissa, exponent = np.frexp(high)
    with np.errstate(under="ignore"):
        low = None if low is None else np.ldexp(low, -exponent)
    return Vector(mantissa, np.where(high == 0, 0, exponent.astype(np.int64) + shift), low)


def row_shifts(indptr: Indices, weights: Vector, own: Vector, symmetric: bool) -> Integers | None:
    """The power of two for each row that takes it into float64 exactly. None if there is none.

    Symmetric rows share one if they can, and so stay symmetric. Others are brought to one level.
    """
    least, most = exponent_range(indptr, weights, own)
    is_filled = (np.diff(indptr) > 0) | (own.mantissa != 0)
    if symmetric and is_filled.any():
        bottom, top = least[is_filled].min(), most[is_filled].max()
        if top - bottom <= 2 * SCALED_EXPONENT:
            least, most = np.full_like(least, bottom), np.full_like(most, top)
    span = int((most - least).max(initial=0))
    return None if span > 2 * SCALED_EXPONENT else max(span - SCALED_EXPONENT, 0) - most


def scaled_parts(parts: WideParts, shift: Integers) -> Parts:
    """The system with the rows of the arrays times 2^shift, for a shift from `row_shifts`."""
    weights = clipped(parts.weights, shift[expand_indptr(parts.indptr)])
    high, low = clipped(parts.excess, shift), parts.excess.low
    with np.errstate(under="ignore"):
        low = None if low is None else clipped(Vector(low, parts.excess.exponent), shift)
    matrix = SplitMatrix(parts.indptr, parts.indices, weights, high)
    symmetric = structure.symmetrize(*matrix[:3], 0.0) >= 0
    scaled = Parts(*matrix[:3], high, diagonal_of(matrix, high, low), symmetric, low)
    scaled = transposed_parts(scaled) if parts.transposed else scaled
    return scaled._replace(data_error=parts.data_error)


def shifted_column(b: Column, shift: Integers) -> Column:
    return b._replace(exponent=b.exponent + shift[b.rows])


def shifted_answer(answer: Answer, shift: Integers) -> Answer:
    """x * 2^shift, which has the same bound."""
    x, shift = answer.x, shift if answer.rows is None else shift[answer.rows]
    exponent = np.where(x.mantissa == 0, 0, x.exponent + shift)
    return answer._replace(x=x._replace(exponent=exponent), witness=None)


def wide_graph_of(parts: WideParts) -> WideGraph:
    """The graph of the arrays, whether or not the system is their transpose."""
    numbers = np.arange(1.0, parts.indices.size + 1)
    if (merged := structure.with_mirrors(parts.indptr, parts.indices, numbers)) is None:
        raise too_many("edges, counted in both directions", "weights")
    # Number 0 is an edge that is missing.
    forth, back = (np.asarray(side).astype(np.intp) for side in merged[2:])
    mantissa, exponent = np.append(0, parts.weights.mantissa), np.append(0, parts.weights.exponent)
    mirror, excess = None if parts.symmetric else mantissa[back], parts.excess
    no_diagonal = np.ones(excess.mantissa.size)
    graph = WideGraph(
        *merged[:2], mantissa[forth], mirror, excess.mantissa, excess.low, no_diagonal
    )
    graph.set_exponents(exponent[forth], exponent[back], excess.exponent)
    return graph
