"""The named workloads, beside the peers."""

from pathlib import Path

from closed_forms import CLOSED_FORMS
from contest import compare, is_too_large
from plots import plot_comparisons
from settings import Record, Settings
from solvers import JACOBI_ITERATIONS, OURS, PEERS, RESIDUAL
from tables import comparison_tables
from workloads import WORKLOADS

QUICK_SIZES = {
    "chain": (20_000,),
    "heat2d": (100,),
    "slow2d": (100,),
    "heat3d": (16,),
    "poisson3d": (16,),
    "tube": (50, 60),
    "pagerank": (2000,),
    "contrast2d": (40,),
    "wells": (60,),
}
CHANGED_BY_ASSEMBLY = "contrast2d", "wells"
SAME_PATTERN = {"poisson3d": "heat3d"}


def run(name: str, settings: Settings, earlier: dict[str, Record]) -> Record:
    """Measure one workload. `earlier` holds the others of this run."""
    sizes = QUICK_SIZES[name] if settings.quick else ()
    skipped = {}
    twin = SAME_PATTERN.get(name)
    if twin in earlier and is_too_large(earlier[twin]["solvers"]["CHOLMOD"]):
        skipped = dict.fromkeys(("CHOLMOD", "SuperLU"), f"the same fill as {twin}")
    return compare(
        WORKLOADS[name](*sizes),
        [OURS, *PEERS],
        settings,
        truth=CLOSED_FORMS[name](*sizes) if name in CLOSED_FORMS else None,
        from_graph=name in CHANGED_BY_ASSEMBLY,
        skipped=skipped,
    )


def render(comparisons: dict[str, Record], out: Path) -> list[str]:
    return [
        f"Every solver gets the assembled CSR matrix, except that {OURS} gets the weights and "
        f"excess of {' and '.join(CHANGED_BY_ASSEMBLY)}, where rounding the diagonal changes the "
        f"problem. PyAMG (Ruge-Stüben + CG), apxchol and Jacobi-CG (at most {JACOBI_ITERATIONS} "
        f"iterations) stop at a relative residual of {RESIDUAL:g}.",
        plot_comparisons(comparisons, out / "workloads.png"),
        comparison_tables(comparisons),
    ]
