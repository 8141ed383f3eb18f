"""`entrywise demo`: a deep decay, beside its closed form and SciPy's answers."""

import argparse
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import cg, spsolve

import entrywise as ew
from entrywise.cli.memory_cap import claim_blas_buffers, probe
from entrywise.cli.output import format_bound

SUMMARY = "solve a built-in system with a deep decay, and compare with SciPy"

_LENGTH, _WIDTH = 3000, 4
_EPS = 1e-6
_SUPERLU_BYTES = 1 << 26
_SAMPLES = (0, 10, 30, 100, 300, 700, 800, 1500, _LENGTH - 1)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(run=run)


def _path_laplacian(n: int) -> Any:
    differences = sp.eye_array(n - 1, n) - sp.eye_array(n - 1, n, k=1)
    return differences.T @ differences


def _closed_form() -> ew.WideArray:
    """At distance i from the heated end, x = F(2 (length - i) - 1) / F(2 length)."""
    fibonacci = [0, 1]
    while len(fibonacci) <= 2 * _LENGTH:
        fibonacci.append(fibonacci[-1] + fibonacci[-2])
    profile = ew.WideArray(np.array(fibonacci[-2::-2], dtype=object)) / fibonacci[-1]
    return profile[np.arange(_LENGTH).repeat(_WIDTH)]


def run(_: argparse.Namespace) -> None:
    claim_blas_buffers()
    # SuperLU crashes if it runs out of memory.
    probe(_SUPERLU_BYTES)
    n = _LENGTH * _WIDTH
    laplacian = sp.kronsum(_path_laplacian(_WIDTH), _path_laplacian(_LENGTH))
    matrix = sp.csr_array(laplacian + sp.eye_array(n))
    b = np.zeros(n)
    b[:_WIDTH] = 1

    solution = ew.solve(matrix, b, eps=_EPS)
    exact = _closed_form()
    answers = {
        "entrywise": solution.x,
        "SciPy spsolve": ew.WideArray(spsolve(matrix, b)),
        "SciPy cg": ew.WideArray(cg(matrix, b, rtol=1e-14)[0]),
    }
    errors = {name: np.asarray(abs(x / exact - 1)) for name, x in answers.items()}

    def print_row(label: object, *cells: object) -> None:
        print(f"{label!s:>16}" + "".join(f"{cell!s:>15}" for cell in cells))

    print(f"A {_LENGTH} x {_WIDTH} strip, heated at one end: (Laplacian + I) x = b.")
    print("The exact solution is a ratio of Fibonacci numbers.\n")
    print_row("distance", "exact", *answers)
    for distance in _SAMPLES:
        print_row(distance, *(x[distance * _WIDTH] for x in (exact, *answers.values())))
    print()
    print_row(f"right to {_EPS:g}", "", *(f"{np.mean(e <= _EPS):.1%}" for e in errors.values()))
    print(
        f"\nentrywise proved a relative error of at most {format_bound(solution.error_bound)} "
        f"in all {n} entries,\nin {solution.stats.seconds:.2f} s. "
        f"Its largest true error is {errors['entrywise'].max():.1e}."
    )
