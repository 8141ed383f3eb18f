"""Running the sparse solvers on one problem, and judging their answers."""

from importlib.util import find_spec

import numpy as np
import scipy.sparse as sp
from balls import Truth, log_errors, wide_ball
from measure import Job, NoAnswer, measure
from settings import Record, Settings
from solvers import EPS, OURS, PEERS, RESIDUAL, SOLVERS, entrywise_from_graph
from workloads import Problem, assemble, heat2d

import entrywise as ew

SAMPLES = 10_000
WARM_UP = heat2d(20)
# The share of the time limit over which a solve is not repeated.
PATIENCE_FOR_PEERS, PATIENCE_FOR_US = 0.1, 0.25

Vector = np.ndarray | ew.WideArray


def compare(
    problem: Problem,
    solvers: list[str],
    settings: Settings,
    *,
    truth: Truth | None = None,
    from_graph: bool = False,
    skipped: dict[str, str] | None = None,
    limits: dict[str, float] | None = None,
) -> Record:
    """A record for each solver, of which ours is the first.

    Without `truth`, the others are judged by our certified answer. With `from_graph`, ours gets
    the weights and excess. `skipped` gives the reason for each solver that is left out.
    `limits` replaces the time limit of some solvers.
    """
    matrix = assemble(problem.weights, problem.excess)
    skipped = dict(skipped or {})
    records = {}
    for name in solvers:
        if not find_spec(SOLVERS[name].module):
            records[name] = {"failure": "not installed"}
            continue
        if name in skipped and not settings.exhaustive:
            records[name] = {"failure": f"not run ({skipped[name]})"}
            continue
        job = _job(name, problem, matrix, settings, from_graph)
        if limits and name in limits:
            job = job._replace(limit=limits[name], patience=min(job.patience, limits[name] / 5))
        try:
            result = measure(job)
        except NoAnswer as failure:
            records[name] = {"failure": str(failure)}
            if name == "CHOLMOD" and is_too_large(records[name]):
                skipped["SuperLU"] = "too much fill for CHOLMOD"
            continue
        figures = result._asdict()
        x, facts = figures.pop("answer")
        records[name] = record = figures | (facts or {})
        if truth is not None:
            record["right"] = share_right(x, truth)
        elif name == OURS:
            truth = sampled(x)
        if SOLVERS[name].stops_at_residual:
            record["converged"] = _has_converged(matrix, x, problem.b)
    return {"n": problem.b.size, "nonzeros": matrix.nnz, "solvers": records}


def is_too_large(record: Record) -> bool:
    failure = record.get("failure", "")
    return failure.startswith("over ") or "TooLarge" in failure or "OutOfMemory" in failure


def faults(comparison: Record) -> list[str]:
    """What is wrong with our own answers."""
    return [
        f"{name}: {record.get('failure', 'some entries are wrong')}"
        for name, record in comparison["solvers"].items()
        if name not in PEERS and ("failure" in record or record.get("right", 1) < 1)
    ]


def sampled(x: ew.WideArray) -> Truth:
    mantissa, exponent = x.frexp()
    sample = np.random.default_rng(0).choice(x.size, min(x.size, SAMPLES), replace=False)
    return {int(i): wide_ball(mantissa[i], exponent[i]) for i in sample}


def share_right(x: Vector, truth: Truth) -> float:
    parts = x.frexp() if isinstance(x, ew.WideArray) else np.frexp(x)
    return float(np.mean(log_errors(*parts, truth) <= EPS))


def _job(
    name: str, problem: Problem, matrix: sp.csr_array, settings: Settings, from_graph: bool
) -> Job:
    patience = PATIENCE_FOR_PEERS if name in PEERS else PATIENCE_FOR_US
    budget = settings.repeats, settings.limit, patience * settings.limit
    if from_graph and name == OURS:
        return Job(entrywise_from_graph, (problem,), (WARM_UP,), *budget)
    warm_up = assemble(WARM_UP.weights, WARM_UP.excess), WARM_UP.b
    return Job(SOLVERS[name].solve, (matrix, problem.b), warm_up, *budget)


def _has_converged(matrix: sp.csr_array, x: np.ndarray, b: np.ndarray) -> bool:
    # Solvers stop on a residual that they update, which drifts a little from the true one.
    with np.errstate(all="ignore"):
        return bool(np.linalg.norm(b - matrix @ x) <= 10 * RESIDUAL * np.linalg.norm(b))
