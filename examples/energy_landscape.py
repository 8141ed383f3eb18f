"""Rare transitions between two wells, as the temperature falls.

A particle hops on a grid over a curved double well whose barrier is 1. The mean time to cross
grows as exp(1 / T). Once that outruns the 16 digits of a float64 diagonal, SciPy's answer is noise.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import entrywise as ew

SIDE = 31
TEMPERATURES = 0.1, 0.02, 0.005, 0.001

X, Y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-1.5, 1.5, SIDE)] * 2))
ENERGY = (X**2 - 1) ** 2 + (Y - 0.5 * X**2) ** 2
LEFT, RIGHT, SADDLE = (int(np.argmin(np.hypot(X - x, Y - 0.5 * x**2))) for x in (-1, 1, 0))


class Crossing(NamedTuple):
    time: ew.WideArray
    scipy_time: float
    committor_at_saddle: ew.WideArray
    occupation_of_saddle: ew.WideArray


def hopping_rates(temperature: float) -> Any:
    """Metropolis rates between neighbours. Those that underflow are no edges."""
    line = sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(SIDE, SIDE))
    tails, heads = sp.kronsum(line, line).nonzero()
    climb = np.maximum(ENERGY[heads] - ENERGY[tails], 0)
    return sp.csr_array((np.exp(-climb / temperature), (tails, heads)))


def time_by_scipy(rates: Any) -> float:
    others = np.arange(SIDE**2) != RIGHT
    laplacian = sp.csr_array(sp.diags_array(rates.sum(axis=1)) - rates)
    times = np.zeros(SIDE**2)
    times[others] = spsolve(laplacian[others][:, others], np.ones(SIDE**2 - 1))
    return float(times[LEFT])


def crossing(temperature: float) -> Crossing:
    rates = hopping_rates(temperature)
    return Crossing(
        ew.markov.mean_hitting_time(rates, RIGHT, start=LEFT, rates=True).x,
        time_by_scipy(rates),
        ew.markov.hitting_probability(rates, RIGHT, avoid=LEFT, rates=True).x[SADDLE],
        ew.markov.stationary_distribution(rates, rates=True).x[SADDLE],
    )


def main() -> None:
    print(f"{'T':>6} {'mean time':>12} {'by SciPy':>12} {'T ln(time)':>11}", end="")
    print(f" {'saddle: committor':>18} {'occupation':>12}")
    for temperature in TEMPERATURES:
        time, scipy_time, committor, occupation = crossing(temperature)
        barrier = temperature * time.log()
        print(f"{temperature:6g} {time:12.4e} {scipy_time:12.4e} {barrier:11.4f}", end="")
        print(f" {committor:18.6f} {occupation:12.4e}")


if __name__ == "__main__":
    main()
