"""The window as a PETSc matrix, and the KSP that solves it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import cycle
from typing import Any, TypeAlias

import numpy as np
from petsc4py import PETSc

from entrywise._base import tuning
from entrywise._base.types import Floats, Indices
from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.solve.shard import window_rows
from entrywise._ranks.messages import Halo, Ranks, owned

_Turns: TypeAlias = tuple[tuple[str, int | None], ...]

_REASONS = PETSc.KSP.ConvergedReason
_NAMES = {code: name for name, code in vars(_REASONS).items() if name.startswith("DIVERGED")}
# The incomplete factors of an M-matrix need no shift, and PETSc's search for one can go on forever
# if a pivot is merely small.
_UNSHIFTED = {"sub_pc_factor_shift_type": "none", "sub_pc_factor_zeropivot": "0"}
# Gauss-Seidel converges on every M-matrix. Aggressive coarsening squares the graph, which hubs
# make dense, and its variant without the square can hang.
_MULTIGRID = {
    "pc_type": "gamg",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_pc_type": "sor",
    "pc_gamg_aggressive_coarsening": "0",
}
# Krylov methods, each with the times that its multigrid smooths the aggregates, or None for no
# multigrid. When a solve fails, the next takes over.
_SYMMETRIC: _Turns = ("cg", None), ("cg", 1), ("gmres", 1)
_GENERAL: _Turns = ("bcgsl", None), ("gmres", None), ("bcgsl", 0), ("gmres", 1), ("gmres", 0)


class Inner:
    """It keeps its window, with the preconditioner, for as long as that serves."""

    def __init__(
        self,
        graph: Graph,
        vertices: int,
        halo: Halo,
        ranks: Ranks,
        prefix: str,
        scale: float | None,
    ) -> None:
        """`scale` is that of all rows if A is symmetric. Otherwise each row has its own."""
        self._graph, self._halo, self._ranks = graph, halo, ranks
        self._prefix, self._scale = prefix, scale
        # Each vertex's row in the window, or -1.
        self._numbers = np.full(vertices, -1, PETSc.IntType)
        self.rows: Indices = np.empty(0, np.int32)
        self._ghosts = self.rows
        self.size = 0
        self._resources = ExitStack()
        self._turns = cycle(_GENERAL if scale is None else _SYMMETRIC)
        self._krylov, self._smooths = next(self._turns)
        self._is_chosen = PETSc.Options(prefix).hasName("pc_type")
        # Why the last solve that failed did so.
        self.failure = ""

    def destroy(self) -> None:
        self._resources.close()
        self.size = 0

    def cover(self, rows: Indices) -> None:
        """Have a window that holds these rows, and not many more."""
        counts, strays = self._ranks.gather(rows.size, (self._numbers[rows] < 0).any())
        if not strays.any() and 0 < self.size <= 2 * counts.sum():
            return
        self.destroy()
        self._numbers[self.rows] = self._numbers[self._ghosts] = -1
        self.rows, self.size = np.sort(rows), int(counts.sum())
        self._numbers[self.rows] = int(counts[: self._ranks.rank].sum()) + np.arange(rows.size)
        self._ghosts = self._halo.update(self.rows, self._numbers)
        self.scales = self._scales()
        blocks = window_rows(self._graph, self.rows, self.scales, self._numbers)
        shape, comm = ((rows.size, self.size),) * 2, self._ranks.comm
        matrix = owned(self._resources, PETSc.Mat().createAIJWithArrays(shape, blocks, comm=comm))
        if self._scale is not None:
            matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self._x, self.b = (owned(self._resources, vector) for vector in matrix.createVecs())
        self._ksp = self._solver_of(matrix)
        self._tightest = self._ksp.getTolerances()[0]

    def _scales(self) -> Floats:
        if self._scale is not None:
            return np.broadcast_to(self._scale, self.rows.shape)
        exponents = np.frexp(np.asarray(self._graph.diagonal)[self.rows])[1]
        return np.asarray(np.ldexp(1.0, -np.clip(exponents, -1022, 1022)))

    def _solver_of(self, matrix: Any) -> Any:
        ksp = owned(self._resources, PETSc.KSP().create(self._ranks.comm))
        ksp.setOptionsPrefix(self._prefix)
        ksp.setOperators(matrix)
        ksp.setType(self._krylov)
        is_large = self._scale is not None and self.size >= tuning.JACOBI_ROWS * self._ranks.size
        ksp.getPC().setType("jacobi" if is_large else "bjacobi")
        most = tuning.CHOSEN_KSP_ITERATIONS if self._is_chosen else tuning.KSP_ITERATIONS
        ksp.setTolerances(rtol=tuning.KSP_TOLERANCE, max_it=most)
        with _defaults(self._prefix, _UNSHIFTED | self._multigrid_options()):
            ksp.setFromOptions()
            ksp.setUp()
            ksp.setUpOnBlocks()
        return ksp

    def _multigrid_options(self) -> dict[str, str]:
        if self._is_chosen or self._smooths is None:
            return {}
        indptr = np.asarray(self._graph.indptr)
        # Smoothing the aggregates would join all neighbours of a hub to each other.
        (degree,) = self._ranks.most((indptr[self.rows + 1] - indptr[self.rows]).max(initial=0))
        smooths = self._smooths if degree <= tuning.SMOOTHED_DEGREE else 0
        return _MULTIGRID | {"pc_gamg_agg_nsmooths": str(smooths)}

    def solve(self, needed: float) -> tuple[Floats, int]:
        """x for `b`, and the iterations. No smaller share of the residual than `needed` matters."""
        self._ksp.setTolerances(rtol=max(self._tightest, needed))
        self._x.set(0)
        self._ksp.solve(self.b, self._x)
        x, iterations = np.array(self._x.array_r), int(self._ksp.getIterationNumber())
        if (reason := self._ksp.getConvergedReason()) < 0:
            self.failure = _NAMES.get(reason, str(reason))
            if self._ksp.getType() != "cg" and not self._has_gained():
                x[:] = 0
            self._krylov, self._smooths = next(self._turns)
            self.destroy()
        return np.where(np.isfinite(x), x, 0.0), iterations

    def _has_gained(self) -> bool:
        with ExitStack() as scratch:
            residual = owned(scratch, self.b.duplicate())
            self._ksp.getOperators()[0].mult(self._x, residual)
            residual.axpy(-1.0, self.b)
            return bool(residual.norm() < self.b.norm())


@contextmanager
def _defaults(prefix: str, options: dict[str, str]) -> Iterator[None]:
    """Set those that the user has not, for a while. petsc4py has no other way to most of them."""
    database = PETSc.Options(prefix)
    with ExitStack() as added:
        for name, value in options.items():
            if not database.hasName(name):
                database.setValue(name, value)
                added.callback(database.delValue, name)
        yield
