"""Draw the README's picture: python bench/picture.py docs/img/decay.png"""

import sys

import numpy as np
from matplotlib.figure import Figure
from scipy.sparse.linalg import cg, spsolve
from workloads import assemble, screened

import entrywise as ew

SHAPE = 150, 450


def main(path: str) -> None:
    weights, excess, b = screened(SHAPE, 40.0)
    matrix = assemble(weights, excess)
    certified = ew.solve(matrix, b).x
    answers = {
        "SciPy cg": ew.WideArray(cg(matrix, b, rtol=1e-14)[0]),
        "SciPy spsolve": ew.WideArray(spsolve(matrix, b)),
        "entrywise": certified,
    }
    figure = Figure(figsize=(9, 1.55), layout="constrained")
    panels = figure.subplots(1, len(answers))
    scale = {"vmin": certified.log10().min(), "vmax": 0, "cmap": "viridis"}
    for axes, (name, x) in zip(panels, answers.items(), strict=True):
        right = abs(x - certified) <= 2e-6 * certified
        axes.set(facecolor="0.85", xticks=[], yticks=[])
        axes.set_title(f"{name}: {right.mean():.1%} right", fontsize=10)
        image = axes.imshow(np.where(right, x.log10(), np.nan).reshape(SHAPE), **scale)
    figure.colorbar(image, ax=panels, label="log10 x", pad=0.02, aspect=10)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main(sys.argv[1])
