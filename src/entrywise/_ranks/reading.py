"""A rank's rows of a PETSc matrix and vector, checked. These functions alone are local."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from petsc4py import PETSc

from entrywise._base.errors import InputError
from entrywise._base.sparse import check_size, expand_indptr, row_of
from entrywise._base.types import ROUNDOFF, Floats, Indices, Mask
from entrywise._base.vectors import Column
from entrywise._kernels.proof import summation
from entrywise._kernels.proof.adjacency import Graph
from entrywise._proof.positives import Positives
from entrywise._read.columns import read_columns
from entrywise._read.positives import NOISE_POWER
from entrywise._read.values import entry_name, not_finite

# Parts of the names of the types that can be converted. PETSc 3.23 garbles "mpisell" in doing so.
_EXPLICIT = "aij", "dense", "nest"


class Rows(NamedTuple):
    """Its vertices are the rank's rows, and then the ghosts: other rows that those refer to."""

    graph: Graph
    ghosts: NDArray[Any]
    # By which each row was multiplied, if any was negated.
    signs: Floats | None
    positives: Positives
    # The rows whose sums are positive by more than rounding noise, and how many are that negative.
    drains: Indices
    deficits: int

    @property
    def isolated(self) -> Mask:
        return np.equal(np.diff(self.graph.indptr), 0)

    def readers(self) -> list[Indices]:
        """The rows that refer to each row, and those that refer to each ghost, as CSR patterns."""
        n = self.graph.n
        indptr, indices = np.asarray(self.graph.indptr), np.asarray(self.graph.indices)
        arrays = np.ones(indices.size, np.bool_), indices, indptr
        turned = sp.csr_array(arrays, shape=(n, n + self.ghosts.size)).tocsc()
        cut = turned.indptr[n]
        of_ghosts = turned.indptr[n:] - cut, turned.indices[cut:].copy()
        # A symmetric pattern need not be kept twice.
        if not np.array_equal(turned.indices[:cut], indices[indices < n]):
            indptr, indices = turned.indptr[: n + 1], turned.indices
        return [np.asarray(part, np.int32) for part in (indptr, indices, *of_ghosts)]


def check_matrix(A: Any) -> None:
    if not isinstance(A, PETSc.Mat):
        raise InputError(f"A is a {type(A).__name__}. Pass a PETSc Mat, or use entrywise.solve.")
    if np.dtype(PETSc.ScalarType) != np.float64:
        raise InputError("This PETSc is not built for real numbers in double precision.")
    if not (A and A.getType() and A.isAssembled()):
        raise InputError("A is not assembled. Call A.assemble() first.")
    if not (A.getType() == "is" or any(name in A.getType() for name in _EXPLICIT)):
        raise InputError(
            f"A is of type {A.getType()!r}, whose entries cannot be read. Assemble it as 'aij'."
        )
    if not A.getSize()[0] == A.getSize()[1] > 0:
        raise InputError(f"A has shape {A.getSize()}, but it must be square and not empty.")


def local_rows(A: Any) -> Any:
    """A copy in SciPy's CSR form, with PETSc's columns."""
    indptr, columns, values = A.getValuesCSR()
    check_size(values.size, "entries on one rank", "A")
    return sp.csr_array((values, columns, indptr), shape=(indptr.size - 1, A.getSize()[1]))


def read_rows(A: Any, may_negate: bool) -> Rows:
    (first, end), matrix = A.getOwnershipRange(), local_rows(A)

    def name(k: int) -> str:
        return entry_name("A", first + row_of(matrix.indptr, k), matrix.indices[k])

    if not (finite := np.isfinite(matrix.data)).all():
        raise not_finite(name(k := int(np.argmin(finite))), matrix.data[k])
    diagonal, signs = matrix.diagonal(first), None
    if may_negate and diagonal.min(initial=0) < 0:
        signs = np.where(diagonal < 0, -1.0, 1.0)
        diagonal *= signs
        matrix.data *= np.repeat(signs, np.diff(matrix.indptr))
    if diagonal.min(initial=1) <= 0:
        i = first + int(np.argmin(diagonal))
        raise InputError(
            f"The diagonal entry A[{i}, {i}] is {diagonal.min()}, so A is not a nonsingular "
            "M-matrix. Every diagonal entry must be positive."
        )
    matrix.data[matrix.indices - first == expand_indptr(matrix.indptr)] = 0
    matrix.eliminate_zeros()
    degrees, places = np.diff(matrix.indptr), np.flatnonzero(matrix.data > 0)
    rows = (np.searchsorted(matrix.indptr, places, "right") - 1).astype(np.int32)
    if (is_real := matrix.data[places] > ROUNDOFF**NOISE_POWER * diagonal[rows]).any():
        k = places[np.argmax(is_real)]
        raise InputError(
            f"The off-diagonal entry {name(k)} = {matrix.data[k]} is positive, so A is not an "
            "M-matrix. On a mesh, lump the mass matrix and use linear elements on a Delaunay "
            "triangulation. To solve A as it is, use a general solver."
        )

    # In place, and in PETSc's order within each row.
    outside = np.flatnonzero((matrix.indices < first) | (matrix.indices >= end))
    ghosts, numbers = np.unique(matrix.indices[outside], return_inverse=True)
    matrix.indices -= first
    matrix.indices[outside] = numbers + (end - first)
    columns = matrix.indices[places].astype(np.int32)
    positives = Positives(rows, columns, matrix.data[places], np.full(places.size, np.inf))
    matrix.data[places] = 0
    matrix.eliminate_zeros()
    weights = np.negative(matrix.data, out=matrix.data)
    indptr, indices = (a.astype(np.int32, copy=False) for a in (matrix.indptr, matrix.indices))
    excess, excess_low = summation.row_sums(diagonal, -1.0, indptr, weights)
    if not np.isfinite(excess).all():
        raise InputError(f"The sum of row {first + np.argmin(excess)} of A overflows. Scale it.")
    noise = degrees * ROUNDOFF * diagonal
    return Rows(
        Graph(indptr, indices, weights, None, excess, excess_low, diagonal),
        ghosts.astype(PETSc.IntType),
        signs,
        positives,
        np.flatnonzero(excess > noise).astype(np.int32),
        int(np.count_nonzero(excess < -2 * noise)),
    )


def local_values(b: Any, first: int, n: int, is_signed: bool = False) -> Any:
    """The entries of a Vec in the n rows from `first` on. Anything else stands for those."""
    if not isinstance(b, PETSc.Vec):
        return b
    if not (b and b.getType()):
        raise InputError("b is a Vec that was never set up. Make it with A.createVecLeft().")
    if b.getLocalSize() != n:
        raise InputError(
            f"b has {b.getLocalSize()} entries here, but A has {n} rows. Give it the layout of "
            "A.createVecLeft()."
        )
    values = np.array(b.array_r)
    if not (finite := np.isfinite(values)).all():
        raise not_finite(entry_name("b", first + np.argmin(finite)), values[np.argmin(finite)])
    if not is_signed and values.min(initial=0) < 0:
        raise InputError(
            f"{entry_name('b', first + np.argmin(values))} = {values.min()} is negative. For b of "
            "any sign, use entrywise.petsc.PC."
        )
    return values


def read_source(values: Any, n: int) -> Column:
    columns, is_vector = read_columns(values, n)
    if not is_vector:
        raise InputError("b has columns. Pass a Vec, or a vector for the rows of this rank.")
    return columns[0]
