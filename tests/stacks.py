"""Stacks of small dense systems and chains, and their exact answers."""

import numpy as np
from balls import sharpened
from flint import arb, fmpq, fmpq_mat
from truth import frexp, true_error

KERNEL = "elimination: a stack of small systems"


def with_diagonal(stack, diagonal):
    stack = stack.copy()
    np.einsum("kii->ki", stack)[...] = diagonal
    return stack


def rates(seed, count, n, decades=0, density=1.0):
    """With a cycle through all states."""
    rng = np.random.default_rng(seed)
    values = rng.random((count, n, n)) * 10.0 ** (-decades * rng.random((count, n, n)))
    kept = (rng.random(values.shape) < density) | np.roll(np.eye(n, dtype=bool), 1, axis=1)
    return with_diagonal(values * kept, 0)


def levels(seed, count, n):
    """Each level up is ten times as hard to reach."""
    level = np.arange(n)
    return rates(seed, count, n) * 0.1 ** np.maximum(level - level[:, None], 0)


def dominant(weights, excess):
    return with_diagonal(-weights, weights.sum(axis=2) + excess)


def _rationals(matrix):
    entries = [fmpq(*value.as_integer_ratio()) for value in matrix.ravel().tolist()]
    return fmpq_mat(*matrix.shape, entries)


def _truth(matrix, b):
    exact = matrix.solve(fmpq_mat(len(b), 1, b)).entries()
    return sharpened(lambda: dict(enumerate(map(arb, exact))))


def exact_solution(A, b):
    mantissas, exponents = (part.tolist() for part in frexp(b))
    pairs = zip(mantissas, exponents, strict=True)
    return _truth(_rationals(A), [fmpq(*m.as_integer_ratio()) * fmpq(2) ** e for m, e in pairs])


def exact_distribution(P):
    """Of the off-diagonal entries. One balance equation gives way to the sum."""
    n, flows = len(P), _rationals(with_diagonal(P[None], 0)[0].T)
    for j in range(n):
        flows[j, j] = -sum((flows[i, j] for i in range(n)), fmpq(0))
        flows[n - 1, j] = 1
    return _truth(flows, [0] * (n - 1) + [1])


def assert_solved(solution, A, b, eps=1e-6):
    assert solution.shape == A.shape[:2]
    for k in range(len(A)):
        truth = exact_solution(A[k], b if b.ndim == 1 else b[k])
        assert true_error(solution.x[k], truth) <= solution.error_bound <= eps


def assert_stationary(solution, P, eps=1e-6):
    assert solution.shape == P.shape[:2]
    for k in range(len(P)):
        assert true_error(solution.x[k], exact_distribution(P[k])) <= solution.error_bound <= eps
