"""PyAMG's own solvers on a window, through its public interface."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from entrywise._base import tuning
from entrywise._base.errors import InputError
from entrywise._base.types import Floats
from entrywise._proof.float_mode import require_standard_mode

_turn = threading.RLock()
# From SuperLU, and from the checks of scipy.linalg.
_BREAKDOWNS = RuntimeError, ValueError


@contextmanager
def _kept_apart() -> Iterator[None]:
    """PyAMG draws from NumPy's global generator, and edits the warning filters. Undo both.

    A fixed seed makes its answers repeatable. Its warnings say nothing, as its answers are audited.
    """
    with _turn, warnings.catch_warnings(record=True, action="ignore"), np.errstate(all="ignore"):
        state = np.random.get_state(legacy=False)  # noqa: NPY002
        try:
            np.random.seed(0)  # noqa: NPY002
            yield
        finally:
            np.random.set_state(state)  # noqa: NPY002
    require_standard_mode()


def ruge_stuben(matrix: Any) -> Any:
    # Imported here because it takes longer than most solves that do not need it.
    import pyamg

    # Its classical interpolation prints from compiled code when it meets a small denominator.
    return pyamg.ruge_stuben_solver(
        matrix, interpolation="direct", max_coarse=tuning.PYAMG_COARSEST, coarse_solver="splu"
    )


def prepare_pyamg(
    build: Callable[[Any], Any], matrix: Any
) -> Callable[[Floats, float], tuple[Floats, int]]:
    """A function (rhs, rtol) -> (x, cycles), on the hierarchy that `build` makes of the matrix."""
    import pyamg

    is_symmetric = not (matrix != matrix.T).nnz
    with _kept_apart():
        hierarchy = build(matrix)
    if not isinstance(hierarchy, pyamg.MultilevelSolver):
        raise InputError(
            f"The function in inner returned a {type(hierarchy).__name__}. Return a "
            "pyamg.MultilevelSolver, or pass an object with a method prepare(matrix)."
        )
    is_dense = "pinv" in hierarchy.coarse_solver.name()
    if is_dense and hierarchy.levels[-1].A.shape[0] > tuning.PYAMG_COARSEST:
        # Where coarsening stalls, PyAMG would take the pseudo-inverse of the whole window.
        hierarchy.coarse_solver = pyamg.coarse_grid_solver("splu")
    krylov = "cg" if is_symmetric and hierarchy.symmetric_smoothing else "fgmres"

    def solve(rhs: Floats, rtol: float) -> tuple[Floats, int]:
        norms: list[float] = []
        x = np.full_like(rhs, np.nan)
        # Rounding can leave a coarse level singular or infinite. The audit then reports a stall.
        with _kept_apart(), suppress(*_BREAKDOWNS):
            x = hierarchy.solve(
                rhs, tol=rtol, maxiter=tuning.PYAMG_CYCLES, accel=krylov, residuals=norms
            )
        return np.asarray(x, np.float64).ravel(), max(len(norms) - 1, 1)

    return solve
