"""The window as a PETSc matrix, and the KSP that solves it."""

from contextlib import ExitStack
from typing import Any

import numpy as np
from petsc4py import PETSc

from entrywise._base import tuning
from entrywise._base.types import Floats, Indices
from entrywise._kernels.proof.adjacency import Graph
from entrywise._kernels.solve.shard import window_rows
from entrywise._ranks.messages import Halo, Ranks, owned

_REASONS = PETSc.KSP.ConvergedReason
_NAMES = {code: name for name, code in vars(_REASONS).items() if name.startswith("DIVERGED")}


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
        self._is_multigrid = False
        self._may_switch = not PETSc.Options(prefix).hasName("pc_type")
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
        ksp.setType("gmres" if self._scale is None else "cg")
        is_large = self._scale is not None and self.size >= tuning.JACOBI_ROWS * self._ranks.size
        ksp.getPC().setType("gamg" if self._is_multigrid else "jacobi" if is_large else "bjacobi")
        is_trial = self._may_switch and not self._is_multigrid
        most = tuning.KSP_TRIAL_ITERATIONS if is_trial else tuning.KSP_ITERATIONS
        ksp.setTolerances(rtol=tuning.KSP_TOLERANCE, max_it=most)
        ksp.setFromOptions()
        return ksp

    def solve(self, needed: float) -> tuple[Floats, int]:
        """x for `b`, and the iterations. No smaller share of the residual than `needed` matters."""
        self._ksp.setTolerances(rtol=max(self._tightest, needed))
        self._x.set(0)
        self._ksp.solve(self.b, self._x)
        x, iterations = np.array(self._x.array_r), int(self._ksp.getIterationNumber())
        if (reason := self._ksp.getConvergedReason()) < 0:
            self.failure = _NAMES.get(reason, str(reason))
            if self._may_switch and not self._is_multigrid:
                self._is_multigrid = True
                self.destroy()
        return np.where(np.isfinite(x), x, 0.0), iterations
