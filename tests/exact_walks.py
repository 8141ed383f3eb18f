"""Exact answers about small random walks, from their definitions in rational arithmetic."""

import numpy as np
import scipy.sparse as sp
from flint import arb, ctx, fmpq, fmpq_mat


def rational(value):
    if isinstance(value, fmpq):
        return value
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


def exact_classes(rates):
    paths = reach(rates)
    closed = {tuple(np.flatnonzero(row)) for i, row in enumerate(paths) if paths[row, i].all()}
    return [list(states) for states in sorted(closed)]


def exact_visits(rates, target):
    """Entry (i, j) is the mean time in j from i. Rows that may miss the target are zero."""
    free = [p == 1 and i not in target for i, p in enumerate(exact_hitting(rates, target))]
    units = np.diag(free).astype(int).tolist()
    return np.array([_dirichlet(rates, free, unit) for unit in units], object).T


def exact_reactions(rates, source, target):
    """By the definitions, with the backward committor from the time-reversed chain."""
    n, weights = len(rates), np.array(exact_stationary(rates), object)
    flows = weights[:, None] * np.array(rationals(rates), object) * (1 - np.eye(n, dtype=int))
    forward = np.array(exact_hitting(rates, target, source), object)
    backward = np.array(exact_hitting(flows.T / weights[:, None], source, target), object)
    flux = backward[:, None] * flows * forward
    total = flux[:, target].sum()
    return {
        "forward": forward,
        "backward": backward,
        "flux": flux[flux > 0],
        "total_flux": [total],
        "rate": [total / (weights @ backward)],
    }, np.argwhere(flux > 0)


def exact_as_stored(generator, free):
    """The inverse of minus the generator on the free states, with its diagonal as it is."""
    inverse = fmpq_mat(rationals(-generator[np.ix_(free, free)])).inv()
    return np.array(inverse.tolist(), object)


def _shares(values):
    values = [rational(value) for value in values]
    return [value / sum(values) for value in values]


def exact_pagerank(weights, restart, alpha, dangling=None):
    alpha, restart = rational(alpha), _shares(restart)
    onward = restart if dangling is None else _shares(dangling)
    steps = [[w / sum(row) for w in row] if any(row) else onward for row in rationals(weights)]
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
                worst = max(worst, float(abs(ratio.log()).upper()))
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
