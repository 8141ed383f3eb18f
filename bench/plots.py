"""The look that all plots share, and the plot of a comparison."""

from pathlib import Path

from matplotlib.figure import Figure
from settings import Record
from solvers import OURS, PEERS
from tables import percent

MARKERS = "osD^vP"


def new_figure(width: float = 5.6, height: float = 3.4) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def save(figure: Figure, path: Path) -> str:
    """Write the file, and return the Markdown that shows it."""
    figure.savefig(path, dpi=100)
    return f"![{path.stem}]({path.name})"


def plot_comparisons(comparisons: dict[str, Record], path: Path) -> str:
    """A row for each problem and a mark for each solver, hollow if any entry is wrong."""
    figure = new_figure(7, 1.3 + 0.42 * len(comparisons))
    axes = figure.subplots()
    axes.set_xscale("log")
    for place, name in enumerate([OURS, *PEERS]):
        style = {"marker": MARKERS[place], "color": f"C{place}", "linestyle": ""}
        axes.plot([], [], label=name, **style)
        for row, comparison in enumerate(comparisons.values()):
            record = comparison["solvers"][name]
            if "seconds" not in record:
                continue
            at, right = (record["seconds"], row + 0.13 * (place - 2.5)), record.get("right", 1)
            axes.plot(*at, fillstyle="full" if right == 1 else "none", **style)
            if right < 1:
                beside = {"xytext": (5, -2), "textcoords": "offset points"}
                axes.annotate(percent(right), at, fontsize=7, color=style["color"], **beside)
    if not any(len(line.get_xdata()) for line in axes.lines):
        axes.set_xlim(0.1, 100)
    for row in range(0, len(comparisons), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="0.94", zorder=0)
    axes.set_yticks(range(len(comparisons)), comparisons)
    axes.set(ylim=(len(comparisons) - 0.5, -0.5), xmargin=0.1)
    axes.set_xlabel("seconds (a hollow mark has only the given share of entries right)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(axis="x", alpha=0.3)
    figure.legend(loc="outside upper center", ncols=6, fontsize="small", columnspacing=0.8)
    return save(figure, path)
