"""One query with a floor, on a small grid and on one a hundred times larger."""

import math
from functools import partial
from pathlib import Path

import scipy.sparse as sp
from measure import medians
from settings import Record, Settings
from solvers import EPS
from tables import figure, table
from workloads import assemble, heat2d

import entrywise as ew

FLOOR = 1e-12


def run(settings: Settings) -> Record:
    sides = [math.isqrt(n) for n in ((10**4, 10**5) if settings.quick else (10**5, 10**7))]
    queries = [_query(side) for side in sides]
    # The first query also warms the solver.
    resolved = [int(query().resolved.sum()) for query in queries]
    times = medians(*queries, repeats=settings.repeats, at_least=0.02 if settings.quick else 0.3)
    return {"n": [side**2 for side in sides], "resolved": resolved, "seconds": times}


def _query(side: int) -> partial[ew.Solution]:
    solver = ew.Solver(assemble(*heat2d(side)[:2]), EPS, floor=FLOOR)
    centre = side // 2 * (side + 1)
    return partial(solver.solve, sp.coo_array(([1.0], ([centre], [0])), shape=(side**2, 1)))


def render(data: Record, out: Path) -> list[str]:
    rows = zip(data["n"], data["resolved"], data["seconds"], strict=True)
    return [
        f"A source in the centre of heat2d, as a sparse b, with `floor={FLOOR:g}` and a reused "
        "`Solver`. The result is not made dense.",
        table(
            ["n", "Resolved entries", "Milliseconds"],
            [[f"{n:,}", f"{resolved:,}", figure(1e3 * time)] for n, resolved, time in rows],
        ),
    ]
