"""Time per nonzero as a system grows tenfold."""

import math
from pathlib import Path

import closed_forms
from contest import compare
from plots import MARKERS, new_figure, save
from settings import Record, Settings
from solvers import OURS
from tables import figure, table
from workloads import screened

STRIP_WIDTH = 30


def run(settings: Settings) -> Record:
    sizes = (10**4, 10**5) if settings.quick else (10**6, 3 * 10**6, 10**7)
    length = 300 if settings.quick else 3000
    shapes = {
        "heat2d": [(math.isqrt(n),) * 2 for n in sizes],
        "chain": [(n,) for n in sizes],
        "strip": [(rows, STRIP_WIDTH) for rows in (length, 10 * length)],
    }
    return {name: [_measure(shape, settings) for shape in shapes[name]] for name in shapes}


def _measure(shape: tuple[int, ...], settings: Settings) -> Record:
    truth = closed_forms.screened(shape, 1.0, samples=25)
    # No peer runs here, and the largest size must not be cut short.
    limits = {OURS: 5 * settings.limit}
    return compare(screened(shape, 1.0), [OURS], settings, truth=truth, limits=limits)


def nanoseconds(comparison: Record) -> float:
    """The time for each nonzero, or NaN without an answer."""
    return 1e9 * comparison["solvers"][OURS].get("seconds", math.nan) / comparison["nonzeros"]


def render(data: Record, out: Path) -> list[str]:
    rows = [[name, f"{c['n']:,}", *_cells(c, data[name][0])] for name in data for c in data[name]]
    return [
        f"The strip is {STRIP_WIDTH} vertices wide.",
        table(["System", "n", "Seconds", "Runs", "ns a nonzero", "Growth", "Peak MB"], rows),
        plot(data, out / "scaling.png"),
    ]


def _cells(comparison: Record, smallest: Record) -> list[str]:
    ours = comparison["solvers"][OURS]
    if "failure" in ours:
        return [ours["failure"], "-", "-", "-", "-"]
    return [
        figure(ours["seconds"]),
        ours["runs"],
        figure(nanoseconds(comparison)),
        f"{nanoseconds(comparison) / nanoseconds(smallest):.2f} x",
        f"{ours['peak_bytes'] / 1e6:.0f}",
    ]


def plot(data: Record, path: Path) -> str:
    picture = new_figure(5.6, 3)
    axes = picture.subplots()
    for (name, series), marker in zip(data.items(), MARKERS, strict=False):
        costs = [nanoseconds(comparison) for comparison in series]
        axes.semilogx([c["n"] for c in series], costs, marker=marker, label=name)
    axes.set(xlabel="unknowns", ylabel="nanoseconds a nonzero")
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    return save(picture, path)
