"""A plain Krylov method, for an x that lies within one window's depth and so needs no windows."""

from functools import partial

import numpy as np

from entrywise._base import tuning
from entrywise._base.monitor import Monitor, Task
from entrywise._base.threads import thread_pool
from entrywise._base.vectors import NO_ANSWER, Answer, Column, Vector
from entrywise._kernels.solve.plain import solve_plainly
from entrywise._proof.matrix import Matrix
from entrywise._proof.residual import prove
from entrywise._solve.decay import WITNESS_RESIDUAL

# The bound grows with the logarithm of the range of x, which this allows for.
_RANGE_ALLOWANCE = 40


def solve_by_krylov(matrix: Matrix, task: Task) -> Answer:
    """No answer if x turns out to decay too far."""
    tolerance = task.eps / _RANGE_ALLOWANCE
    if (x := _iterate(matrix, tolerance, task.monitor, task.b)) is None:
        return NO_ANSWER
    task.monitor.attempt("krylov")
    again = None if matrix.is_sddm else partial(_iterate, matrix, 0.0, task.monitor)
    # An even load of the residuals' size spares the witness their ups and downs.
    return prove(matrix.graph, task, x, again, tolerance * matrix.least_excess_share / 2)


def _iterate(matrix: Matrix, tolerance: float, monitor: Monitor, b: Column) -> Vector | None:
    """With a tolerance of 0, for a witness."""
    mantissa, exponent = np.frexp(matrix.diagonal[b.rows])
    unit, load = int((b.exponent - exponent).max()), np.zeros(matrix.n)
    threads = min(monitor.workers, matrix.weights.size // tuning.ENTRIES_PER_WAKING)
    with np.errstate(all="ignore"), thread_pool(threads) as pool:
        load[b.rows] = np.ldexp(
            b.mantissa / mantissa, (b.exponent - exponent - unit).astype(np.int32)
        )
        shares = matrix.excess / matrix.diagonal if matrix.is_sddm else matrix.least_excess_share
        allowed = (
            np.full(matrix.n, tolerance * shares),
            load * (0 if tolerance else WITNESS_RESIDUAL),
        )
        limit = tuning.PLAIN_PRODUCTS * (1 if matrix.symmetric else 2)
        x, count = solve_plainly(
            matrix.rows,
            matrix.diagonal,
            matrix.symmetric,
            load,
            *allowed,
            limit,
            pool,
            monitor.meter,
        )
    monitor.iterations += count
    return None if x is None else Vector.of_sums(x, None, unit)
