"""The built-in solvers give the same bits however many threads the BLAS has.

A BLAS reads its thread count when it loads, so this file also runs as a script.
"""

import hashlib
import itertools
import json
import os
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from conftest import METHODS
from workloads import Problem, lattice, unit

import entrywise as ew

THREAD_VARIABLES = [
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
]


def problems():
    rng = np.random.default_rng(0)
    # The largest matrix that multigrid inverts, and the smallest that OpenBLAS would share out.
    yield "coarsest", Problem(lattice(10, 10), rng.random(100) / 100, rng.random(100))
    # OpenBLAS splits a dot product of over 10,000 terms.
    yield "long", Problem(lattice(110, 110), rng.random(12100) / 100, rng.random(12100))
    # Elimination multiplies the tiles of a large front through BLAS, as doubles or wide numbers.
    directed = rng.random((300, 300)) * (1 - np.eye(300))
    yield "dense", Problem(sp.csr_array(directed), rng.random(300), unit(300))
    directed[0, 1:] *= 1e-300
    directed[1:, 0] *= 1e-300
    yield "wide", Problem(sp.csr_array(directed), rng.random(300), unit(300))


def fingerprints():
    found = {}
    for name, (weights, excess, b) in problems():
        system = ew.System.from_graph(weights, excess)
        for method, inner in itertools.product(METHODS, ["auto", "amg"]):
            if method == "cover" and (weights != weights.T).nnz:
                continue
            solution = ew.solve(system, b, method=method, inner=inner, rng=0)
            bits = b"".join(part.tobytes() for part in solution.x.frexp())
            found[f"{name}, {method}, {inner}"] = {
                "x": hashlib.sha256(bits).hexdigest(),
                "bound": solution.error_bound.hex(),
                "inner": solution.stats.inner,
            }
    return found


def fingerprints_with(threads):
    environment = os.environ | dict.fromkeys(THREAD_VARIABLES, str(threads))
    environment["PYTHONPATH"] = os.pathsep.join(sys.path)
    run = subprocess.run(
        [sys.executable, __file__], env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


@pytest.mark.skipif(os.cpu_count() == 1, reason="a BLAS takes at most one thread a core")
def test_bits_do_not_depend_on_the_blas_thread_count():
    serial = fingerprints_with(1)
    assert {entry["inner"] for entry in serial.values()} == {"none", "krylov", "amg"}
    assert fingerprints_with(4) == serial


if __name__ == "__main__":
    print(json.dumps(fingerprints()))
