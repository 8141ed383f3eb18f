"""`entrywise.petsc` on two MPI ranks, beside one rank and a plain KSP."""

import json
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp
import workloads
from cases import Case, Goal, against, run_cases
from launch import has_ranks, launch
from measure import NoAnswer
from settings import Record, Settings
from solvers import EPS, OURS
from turns import Figure
from verdicts import case_tables

SERIAL, PLAIN = f"{OURS}, serial", "plain KSP"
NAMES = {"ranks": OURS, "serial": SERIAL, "plain": PLAIN}
SCRIPT = Path(__file__).parents[1] / "mpi_solve.py"


def _on_ranks(size: int, A: sp.csr_array, b: np.ndarray, order: Record) -> list[Record]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "order.json").write_text(json.dumps(order))
        sp.save_npz(folder / "A.npz", A, compressed=False)
        np.save(folder / "b.npy", b)
        for rank in range(size):
            rows = slice(b.size * rank // size, b.size * (rank + 1) // size)
            part = A[rows].sorted_indices()
            pattern = {key: np.int32(getattr(part, key)) for key in ("indptr", "indices")}
            np.savez(folder / f"{rank}.npz", data=part.data, b=b[rows], **pattern)
        if status := launch(size, SCRIPT, name).wait():
            raise NoAnswer(f"exit status {status} on {size} ranks")
        return [
            json.loads((folder / f"{rank}.json").read_text())
            | {"logs": np.load(folder / f"x{rank}.npy")}
            for rank in range(size)
        ]


def _measure(
    build: Callable[[int], workloads.Problem],
    sizes: tuple[int, int],
    preconditioner: str | None,
    settings: Settings,
) -> Record:
    if not has_ranks():
        return {"skipped": "petsc4py or mpiexec is missing"}
    weights, excess, b = build(sizes[settings.quick])
    A, order = workloads.assemble(weights, excess), {"eps": EPS, "preconditioner": preconditioner}
    (one,) = _on_ranks(1, A, b, order | {"repeats": 0})
    two = _on_ranks(2, A, b, order | {"repeats": settings.repeats})
    logs = np.concatenate([rank["logs"] for rank in two])
    return {
        "times": {NAMES[key]: {"wall": wall, "cpu": wall} for key, wall in two[0]["times"].items()},
        "solutions": {},
        "right": bool(np.allclose(one["logs"], logs, rtol=0, atol=2 * EPS)),
        "rounds": two[0]["rounds"],
        "peak": max(rank["peak"] for rank in two) / one["peak"],
        "added": max(rank["peak"] - rank["idle"] for rank in two) / (one["peak"] - one["idle"]),
    }


def _wall(top: str, bottom: str) -> Callable[[Record], Figure]:
    """A rank that waits spins, so its processor time says nothing."""
    return lambda record: Figure(against(top, bottom)(record).values)


def _case(
    build: Callable[[int], workloads.Problem], sizes: tuple[int, int], pc: str | None = None
) -> Case:
    serial = Goal("time / serial `solve`", 10, _wall(OURS, SERIAL))
    return Case(
        partial(_measure, build, sizes, pc),
        [
            Goal("time / plain KSP", 3, _wall(OURS, PLAIN)) if pc else serial,
            Goal("a rank's peak memory / one rank's", 0.65, lambda r: Figure([r["peak"]])),
            Goal("the same, without the idle process", None, lambda r: Figure([r["added"]])),
            Goal("rounds", None, lambda r: Figure([r["rounds"]])),
        ],
    )


CASES = {
    "ranks_heat2d": _case(workloads.heat2d, (1000, 60)),
    "ranks_heat3d": _case(workloads.heat3d, (100, 15)),
    "ranks_jacobi": _case(workloads.poisson3d, (100, 15), "jacobi"),
    "ranks_gamg": _case(workloads.poisson3d, (100, 15), "gamg"),
}


def run(settings: Settings) -> Record:
    return run_cases(CASES, settings)


def render(data: Record, out: Path) -> list[str]:
    return [
        "Two ranks, each with half of the rows. jacobi and gamg are poisson3d with that "
        "preconditioner, and the plain KSP is CG to a relative residual of 1e-8.",
        *case_tables(CASES, data),
    ]
