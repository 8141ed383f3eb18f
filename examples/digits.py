"""Label propagation on handwritten digits, from three labels a class. Needs scikit-learn.

Narrow Gaussian weights follow the data closely, but span so many digits that a cluster's ties
to the rest vanish from a float64 diagonal. The images are those of E. Alpaydin and C. Kaynak
(UCI Optical Recognition of Handwritten Digits), which scikit-learn ships.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu
from sklearn.datasets import load_digits
from sklearn.metrics import pairwise_distances

import entrywise as ew

NEIGHBOURS = 10
LABELS_A_CLASS = 3
WIDTHS = 1000, 100, 10, 3


class Score(NamedTuple):
    accuracy: float
    rows_not_summing_to_one: int


def similarities(images: Any, width: float) -> Any:
    """exp(-distance^2 / width) between images of which one is among the other's nearest."""
    squares = pairwise_distances(images, squared=True)
    near = np.zeros(squares.shape, bool)
    np.put_along_axis(near, squares.argsort(kind="stable")[:, 1 : NEIGHBOURS + 1], True, axis=1)
    edges = np.nonzero(near | near.T)
    return sp.csr_array((np.exp(-squares[edges] / width), edges))


def few_labels(digits: Any) -> Any:
    labels = np.full(digits.size, -1)
    for digit in range(10):
        labels[np.flatnonzero(digits == digit)[:LABELS_A_CLASS]] = digit
    return labels


def labels_by_scipy(weights: Any, labels: Any) -> Any:
    """The same equations, by LU. NaN where that breaks down."""
    unknown = labels < 0
    scores = (labels[:, None] == np.arange(10)).astype(float)
    laplacian = sp.csr_array(sp.diags_array(weights.sum(axis=1)) - weights)
    try:
        factor = splu(laplacian[unknown][:, unknown].tocsc())
        scores[unknown] = factor.solve(weights[unknown] @ scores)
    except RuntimeError:
        scores[unknown] = np.nan
    return scores


def compare(width: float) -> tuple[Score, Score]:
    """Our score and SciPy's, on the images without a label."""
    images, digits = load_digits(return_X_y=True)
    weights, labels = similarities(images, width), few_labels(digits)

    def score(probabilities: Any) -> Score:
        correct = probabilities.argmax(axis=1) == digits
        sums_to_one = abs(probabilities.sum(axis=1) - 1) < 1e-5
        return Score(correct[labels < 0].mean(), int(np.count_nonzero(~sums_to_one)))

    ours = ew.graph.harmonic_labels(weights, labels).x
    return score(ours), score(labels_by_scipy(weights, labels))


def main() -> None:
    print("accuracy, and rows that do not sum to 1")
    print(f"{'width':>6} {'entrywise':>13} {'SciPy':>13}")
    for width in WIDTHS:
        print(f"{width:6}", *(f"{share:7.1%} {rows:5}" for share, rows in compare(width)))


if __name__ == "__main__":
    main()
