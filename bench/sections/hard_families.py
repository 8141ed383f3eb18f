"""Sachdeva stars and chimeras, beside the peers."""

from pathlib import Path

from contest import compare
from families import chimera, sachdeva_star
from plots import plot_comparisons
from settings import Record, Settings
from solvers import OURS, PEERS
from tables import comparison_tables
from workloads import Problem

# Most peers fail on some member, so they get only this share of the time limit.
PEER_SHARE = 0.2


def run(settings: Settings) -> Record:
    k, n, seeds = (24, 1500, 1) if settings.quick else (160, 100_000, 3)
    members: dict[str, Problem] = {f"sachdeva_star({k})": sachdeva_star(k)}
    members |= {f"chimera, seed {seed}": chimera(n, seed) for seed in range(seeds)}
    limit = settings.limit * (1 if settings.exhaustive else PEER_SHARE)
    # Our answer is the reference, so it is worth a longer wait.
    limits = dict.fromkeys(PEERS, limit) | {OURS: 3 * settings.limit}
    return {
        name: compare(problem, [OURS, *PEERS], settings, limits=limits)
        for name, problem in members.items()
    }


def render(comparisons: Record, out: Path) -> list[str]:
    return [
        "A Sachdeva star is k / 2 cliques of k vertices, each joined to one hub, grounded at one "
        "vertex. A chimera is a random nest of products and joins of simple graphs, with random "
        "weights, grounded at three vertices.",
        plot_comparisons(comparisons, out / "families.png"),
        comparison_tables(comparisons),
    ]
