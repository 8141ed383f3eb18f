"""Chains at given times in Arb's ball arithmetic, with as many digits as every entry needs."""

from fractions import Fraction

import numpy as np
from exact_walks import error_of, reach
from flint import arb, arb_mat, ctx, fmpq

import entrywise as ew


def ball(number):
    """A float, a Fraction or a wide number, which is exact at the precisions used here."""
    if isinstance(number, ew.WideArray):
        mantissa, exponent = number.frexp()
        return arb(float(mantissa)) * arb(2) ** int(exponent)
    return arb(fmpq(*Fraction(number).as_integer_ratio()))


def _generator(rates, stops):
    n = len(rates)
    rows = [[ball(rates[i, j]) * (i != j and i not in stops) for j in range(n)] for i in range(n)]
    for i, row in enumerate(rows):
        row[i] = -sum(row)
    return arb_mat(rows)


def _exponential(rates, time, stops):
    """Arb's own, for so short a time that its balls are tight, and then squared."""
    n, Q = len(rates), _generator(rates, stops) * ball(time)
    halvings = max(0, int(float((1 + sum(abs(q) for q in Q.entries())).log() / arb(2).log())))
    paths = reach(np.asarray(rates > 0), stops) if time else np.eye(n, dtype=bool)
    power = (Q / arb(2) ** halvings).exp()
    power = arb_mat([[power[i, j] * int(paths[i, j]) for j in range(n)] for i in range(n)])
    for _ in range(halvings):
        power = _times(power, power)
    return power


def _times(left, right):
    """Entry by entry, as Arb's own product may round relative to a whole block."""
    columns = right.transpose().tolist()
    return arb_mat(
        [[sum(a * b for a, b in zip(r, c, strict=True)) for c in columns] for r in left.tolist()]
    )


def _power(P, steps, stops):
    """A chance to stay of 2^-10 or more is 1 less the other entries. Other rows are normalised."""
    n, rows = len(P), _generator(P, stops).tolist()
    for i, row in enumerate(rows):
        row[i] += 1
        if i not in stops and (P[i, i] < 2**-10 or row[i] < 2**-10):
            row[i] = ball(P[i, i]) * bool(P[i, i] > 0)
            rows[i] = [entry / sum(row) for entry in row]
    result, power = arb_mat(np.eye(n).tolist()), arb_mat(rows)
    for level in range(int(steps).bit_length()):
        result = _times(result, power) if int(steps) >> level & 1 else result
        power = _times(power, power)
    return result


def _sharpened(compute):
    for bits in (400, 1600, 6400, 25600):
        with ctx.workprec(bits):
            values = compute()
        if all(value == 0 or value.rel_accuracy_bits() > 100 for value in values):
            return values
    raise AssertionError("Arb needs more digits")


def exact_distribution(P, start, time, in_steps=False):
    start = np.eye(len(P))[start] if np.ndim(start) == 0 else start

    def compute():
        matrix = (_power if in_steps else _exponential)(P, time, ())
        return _times(arb_mat([[ball(weight) for weight in start]]), matrix).entries()

    return _sharpened(compute)


def exact_arrival(P, target, avoid, time, in_steps=False):
    def compute():
        matrix = (_power if in_steps else _exponential)(P, time, [*target, *avoid])
        return [sum(row[j] for j in target) for row in matrix.tolist()]

    return _sharpened(compute)


def worst_error(x, truth, resolved=None):
    """The largest |ln| of a ratio. Zeros must agree, and what is unresolved must be tiny."""
    resolved = np.ones(len(truth), bool) if resolved is None else resolved
    for k in np.flatnonzero(~resolved):
        assert x[k] == 0 and 0 < truth[k] < arb(2) ** -(2**52)
    return error_of(x[resolved], [truth[k] for k in np.flatnonzero(resolved)])
