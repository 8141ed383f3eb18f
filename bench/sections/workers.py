"""Many right-hand sides on one thread and on two."""

from functools import partial
from pathlib import Path

import numpy as np
from measure import medians
from settings import Record, Settings
from solvers import EPS
from tables import figure, table
from workloads import assemble, heat2d

import entrywise as ew

COLUMNS = 16
WORKERS = 1, 2


def run(settings: Settings) -> Record:
    side = 60 if settings.quick else 500
    matrix = assemble(*heat2d(side)[:2])
    b = np.zeros((side**2, COLUMNS), order="F")
    b[np.random.default_rng(0).integers(side**2, size=COLUMNS), np.arange(COLUMNS)] = 1
    ew.solve(matrix, b[:, 0], EPS)

    def solve(workers: int) -> ew.WideArray:
        return ew.solve(matrix, b, EPS, workers=workers).x

    times = medians(*(partial(solve, count) for count in WORKERS), repeats=settings.repeats)
    return {"side": side, "seconds": times}


def render(data: Record, out: Path) -> list[str]:
    times = data["seconds"]
    rows = zip(WORKERS, map(figure, times), (f"{times[0] / t:.2f} x" for t in times), strict=True)
    return [
        f"{COLUMNS} right-hand sides on heat2d({data['side']}), each with one random source.",
        table(["`workers`", "Seconds", "Speed-up"], rows),
    ]
