"""How often a genetic toggle switch flips: python examples/gene_switch.py [picture.png]

Two genes repress each other, so a cell holds much of one protein and little of the other. Only
chance flips it, and that gets exponentially rarer with the level at which the proteins are made.
"""

import sys
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import entrywise as ew

LEVELS = 10, 30, 60, 100


class Switch(NamedTuple):
    """State a * side + b has a copies of protein A, and b of protein B."""

    side: int
    rates: Any
    a_high: int
    b_high: int


def toggle_switch(level: int) -> Switch:
    """Molecules decay at rate 1, and are made at rate `level`, which level / 4 rivals halve."""
    side = 3 * level // 2 + 1
    states = np.arange(side**2)
    a, b = np.divmod(states, side)
    moves = []
    for own, rival, stride in ((a, b, side), (b, a, 1)):
        made = np.where(own < side - 1, level / (1 + (4 * rival / level) ** 4), 0)
        moves += [(made, states, states + stride), (own, states, states - stride)]
    rates, tails, heads = (np.concatenate(column) for column in zip(*moves, strict=True))
    real = rates > 0
    return Switch(
        side, sp.csr_array((rates[real], (tails[real], heads[real]))), level * side, level
    )


def time_by_scipy(switch: Switch) -> float:
    others = np.arange(switch.side**2) != switch.b_high
    laplacian = sp.csr_array(sp.diags_array(switch.rates.sum(axis=1)) - switch.rates)
    times = np.zeros(others.size)
    times[others] = spsolve(laplacian[others][:, others], np.ones(others.size - 1))
    return float(times[switch.a_high])


def draw(switch: Switch, flips: ew.markov.ReactiveFlux, path: str) -> None:
    from matplotlib.figure import Figure

    stationary = ew.markov.stationary_distribution(switch.rates, rates=True).x
    shares = np.asarray((flips.flux / flips.total_flux).log10())
    passing = np.bincount(flips.edges[:, 0], 10**shares, switch.side**2)
    panels = {
        "Stationary probability": np.maximum(stationary.log10(), -60),
        "Committor to B high": flips.forward.log10(),
        "Visits during one flip": np.log10(np.maximum(passing, 1e-12)),
    }
    figure = Figure(figsize=(11, 3), layout="constrained")
    for axes, (title, logs) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        image = axes.imshow(logs.reshape(switch.side, -1).T, origin="lower")
        figure.colorbar(image, label="log10", extend="min")
        axes.set(xlabel="copies of A", ylabel="copies of B")
        axes.set_title(title, fontsize=10)
    figure.savefig(path, dpi=100)


def main(picture: str | None = None) -> None:
    print(f"{'level':>5} {'states':>7} {'mean time':>12} {'by SciPy':>12} {'flip rate':>12}")
    for level in LEVELS:
        switch = toggle_switch(level)
        ends = switch.a_high, switch.b_high
        time = ew.markov.passage_time(switch.rates, *ends, rates=True).x
        flips = ew.markov.reactive_flux(switch.rates, *ends, rates=True)
        print(f"{level:5} {switch.side**2:7} {time:12.4e} {time_by_scipy(switch):12.4e}", end="")
        print(f" {flips.rate:12.4e}")
    if picture:
        draw(switch, flips, picture)


if __name__ == "__main__":
    main(*sys.argv[1:2])
