"""Exact answers about small random walks, from their definitions in rational arithmetic."""

import numpy as np
import scipy.sparse as sp
from flint import arb, ctx, fmpq, fmpq_mat


def rational(value):
    return fmpq(*np.asarray(value).item().as_integer_ratio())


def rationals(matrix):
    dense = matrix.toarray() if sp.issparse(matrix) else np.asarray(matrix)
    return [[rational(value) for value in row] for row in dense]


def reach(rates, stops=()):
    """Whether a walk that ends at the stops can get from i to j."""
    steps = np.asarray(rates) > 0
    steps[list(stops)] = False
    paths = steps | np.eye(len(steps), dtype=bool)
    for _ in range(len(steps).bit_length()):
        paths = paths @ paths
    return paths


def _minus_generator(rates):
    rows = rationals(rates)
    return [
        [sum(row) - w if i == j else -w for j, w in enumerate(row)] for i, row in enumerate(rows)
    ]


def _solve(rows, b):
    return fmpq_mat(rows).solve(fmpq_mat(len(b), 1, b)).entries()


def _dirichlet(rates, free, b):
    n = len(free)
    rows = _minus_generator(rates)
    return _solve([rows[i] if free[i] else [int(i == j) for j in range(n)] for i in range(n)], b)


def exact_hitting(rates, target, avoid=()):
    free = reach(rates, [*target, *avoid])[:, target].any(axis=1)
    free[target] = False
    return _dirichlet(rates, free, [int(i in target) for i in range(len(free))])


def exact_times(rates, target):
    """None stands for infinity."""
    free = [p == 1 and i not in target for i, p in enumerate(exact_hitting(rates, target))]
    times = _dirichlet(rates, free, list(map(int, free)))
    return [time if free[i] or i in target else None for i, time in enumerate(times)]


def exact_stationary(rates):
    columns = [list(column) for column in zip(*_minus_generator(rates), strict=True)]
    return _solve([[1] * len(columns), *columns[1:]], [1] + [0] * (len(columns) - 1))


def exact_pagerank(weights, restart, alpha):
    alpha, restart = rational(alpha), [rational(value) for value in restart]
    restart = [value / sum(restart) for value in restart]
    steps = [[w / sum(row) for w in row] if any(row) else restart for row in rationals(weights)]
    n = len(steps)
    rows = [[int(i == j) - alpha * steps[j][i] for j in range(n)] for i in range(n)]
    return _solve(rows, [(1 - alpha) * value for value in restart])


def error_of(x, exact):
    """max |ln(x / exact)| over all entries in C order, whose zeros must agree."""
    worst = 0.0
    mantissas, exponents = x.reshape(-1).frexp()
    for mantissa, exponent, truth in zip(mantissas, exponents, exact, strict=True):
        assert (mantissa == 0) == (truth == 0)
        if mantissa:
            with ctx.workprec(200):
                ratio = arb(float(mantissa)) * arb(2) ** int(exponent) / arb(truth)
                worst = max(worst, abs(float(ratio.log())))
    return worst


def assert_proved(solution, exact, eps=1e-6):
    assert error_of(solution.x, exact) <= solution.error_bound + 1e-50
    assert solution.error_bound <= eps


def by_rows(columns):
    return [value for row in zip(*columns, strict=True) for value in row]


def random_rates(rng, n, digits, density):
    """Directed, with self-loops, and often reducible."""
    return np.where(rng.random((n, n)) < density, 10 ** rng.uniform(-digits, 0, (n, n)), 0)


def birth_and_death(n, up, down):
    return sp.diags_array([up, down], offsets=[1, -1], shape=(n, n), format="csr")


def generator_of(rates):
    rates = rates - np.diag(np.diag(rates))
    return rates - np.diag(rates.sum(axis=1))
