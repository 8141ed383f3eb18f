"""SuperLU's multiple minimum degree ordering, in this process or in a child.

SuperLU holds the GIL while it orders, which can take minutes on an expander. So this file also
runs as a script, which Ctrl-C or a deadline can end. It imports nothing from the package.
"""

from __future__ import annotations

import io
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

_PATIENCE_SECONDS = 120


def order_here(indptr: NDArray[np.int32], indices: NDArray[np.int32]) -> NDArray[np.int32]:
    """The vertices in elimination order, for one triangle of a pattern with its diagonal."""
    from scipy.sparse.linalg import spilu

    n = indptr.size - 1
    # SciPy orders only as part of a factorization, so this one drops all it can.
    values = np.where(indices == np.repeat(np.arange(n), np.diff(indptr)), 1.0, 0.0)
    factor = spilu(
        sp.csc_array((values, indices, indptr), shape=(n, n)),
        drop_tol=0.5,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        panel_size=1,
        relax=1,
        options={"SymmetricMode": True, "Equil": False, "RowPerm": "NOROWPERM"},
    )
    order = np.empty(n, np.int32)
    order[factor.perm_c] = np.arange(n)
    return order


def order_in_child(
    indptr: NDArray[np.int32], indices: NDArray[np.int32], heartbeat: Callable[[], object]
) -> NDArray[np.int32] | None:
    """The same order, or None if it takes too long or the child is killed."""
    # A program that embeds Python must not be started a second time.
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return order_here(indptr, indices)
    request = io.BytesIO()
    np.savez(request, indptr=indptr, indices=indices)
    try:
        child = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # Whether a Ctrl-C at the terminal ends the solve is for this process to decide.
            start_new_session=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))},
        )
    except OSError:
        return order_here(indptr, indices)
    with child, ThreadPoolExecutor(1) as waiter:
        try:
            reply = waiter.submit(child.communicate, request.getvalue())
            deadline = time.monotonic() + _PATIENCE_SECONDS
            while not wait([reply], timeout=0.05).done:
                heartbeat()
                if time.monotonic() > deadline:
                    return None
        finally:
            child.kill()
    output = reply.result()[0]
    if child.returncode < 0:
        # What ran out of memory or crashed there would do the same here.
        return None
    if child.returncode != 0 or len(output) != 4 * (indptr.size - 1):
        return order_here(indptr, indices)
    return np.frombuffer(output, np.int32)


if __name__ == "__main__":
    if sys.platform != "win32":
        # Even an orphan ends.
        signal.alarm(_PATIENCE_SECONDS + 1)
    arrays = np.load(io.BytesIO(sys.stdin.buffer.read()))
    sys.stdout.buffer.write(order_here(arrays["indptr"], arrays["indices"]).tobytes())
