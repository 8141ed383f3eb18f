"""The picture of a solve: the sizes of the entries, and the active set by round."""

import os
from typing import Any, BinaryIO

import numpy as np

from entrywise.errors import InputError
from entrywise.solution import Solution

_FORMATS = "png", "svg", "pdf"
_MOST_COLUMNS = 8
_MOST_POINTS = 2000


def check_plot(path: str) -> None:
    if _format(path) not in _FORMATS:
        raise InputError(f"--plot is {path!r}; give a name that ends in .png, .svg or .pdf")
    try:
        import matplotlib.figure  # noqa: F401
    except ModuleNotFoundError:
        raise InputError("--plot needs matplotlib; run pip install matplotlib") from None


def _format(path: str) -> str:
    return os.path.splitext(path)[1][1:].lower()


def write_plot(stream: BinaryIO, path: str, solution: Solution) -> None:
    draw(solution).savefig(stream, format=_format(path), dpi=120)


def draw(solution: Solution) -> Any:
    # A bare Figure needs no display, and leaves pyplot's state alone.
    from matplotlib.figure import Figure

    history = solution.stats.history
    figure = Figure(figsize=(10 if history.size else 6, 4), layout="constrained")
    panels = figure.subplots(1, 2 if history.size else 1, squeeze=False)[0]
    _draw_sizes(panels[0], solution)
    if history.size:
        _draw_rounds(panels[1], history)
    rounds = f"{history.size} rounds" if history.size else "no rounds, so no active set"
    figure.suptitle(f"Method {solution.stats.method}: {rounds}")
    for panel in panels:
        panel.grid(alpha=0.3)
        panel.xaxis.get_major_locator().set_params(integer=True)
    return figure


def _draw_sizes(panel: Any, solution: Solution) -> None:
    x = solution.x if solution.x.ndim == 2 else solution.x[:, None]
    for j in range(min(x.shape[1], _MOST_COLUMNS)):
        logs = x[:, j].log10()
        logs = np.sort(logs[np.isfinite(logs)])[::-1]
        ranks = np.linspace(0, logs.size - 1, min(logs.size, _MOST_POINTS)).round().astype(int)
        panel.plot(ranks + 1, logs[ranks], marker="." * (logs.size < 50), label=f"column {j + 1}")
    if x.shape[1] > 1:
        panel.legend(title=f"of {x.shape[1]}")
    hidden = np.count_nonzero(x.frexp()[0] == 0)
    title = "Size of the entries" + f" ({hidden} zero or unresolved)" * bool(hidden)
    panel.set(title=title, xlabel="entries, largest first", ylabel="log10 x")


def _draw_rounds(panel: Any, history: Any) -> None:
    rounds = np.arange(1, history.size + 1)
    for name in "active", "frozen":
        panel.plot(rounds, history[name], marker="." * (history.size < 50), label=name)
    panel.set(title="Active set by round", xlabel="round", ylabel="vertices")
    panel.set_ylim(bottom=0)
    panel.legend()
