"""A Sachdeva star, beside the peers."""

from pathlib import Path

from contest import compare
from families import sachdeva_star
from settings import Record, Settings
from solvers import OURS, PEERS
from tables import comparison_tables

# A peer that stalls here gets only this share of the time limit.
PEER_SHARE = 0.2


def run(settings: Settings) -> Record:
    k = 24 if settings.quick else 160
    limit = settings.limit * (1 if settings.exhaustive else PEER_SHARE)
    # Our answer is the reference, so it is worth a longer wait.
    limits = dict.fromkeys(PEERS, limit) | {OURS: 3 * settings.limit}
    star = compare(sachdeva_star(k), [OURS, *PEERS], settings, limits=limits)
    return {f"sachdeva_star({k})": star}


def render(comparisons: Record, out: Path) -> list[str]:
    return [
        "A Sachdeva star is k / 2 cliques of k vertices, each joined to one hub, grounded at one "
        "vertex.",
        comparison_tables(comparisons),
    ]
