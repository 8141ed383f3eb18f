"""True solutions of the grid workloads at any size, on a sample of vertices.

Trigonometric modes diagonalise every axis but the first, and each mode leaves a path with a
shift, which has an explicit solution. The sum over modes cancels by hundreds of digits, so it
is taken in ball arithmetic.
"""

from collections.abc import Callable

import numpy as np
from balls import Truth, sharpened
from flint import arb, arb_mat, fmpq

# (length, coordinates) -> eigenvalues, and each mode's share of b at those coordinates.
Modes = Callable[[int, list[int]], tuple[list[arb], arb_mat]]
# (length, shift, coordinates) -> the solution on a path.
PathSolution = Callable[[int, arb, list[int]], list[arb]]


def screened(shape: tuple[int, ...], shift: float, samples: int = 1000) -> Truth:
    """The solution of ``workloads.screened(shape, shift)`` at about `samples` vertices."""
    return sharpened(lambda: _separate(shape, shift, samples, _corner_modes, _corner_path))


def chain(n: int = 1_000_000, samples: int = 10_000) -> Truth:
    return screened((n,), 1.0, samples)


def heat2d(side: int = 1000, samples: int = 1000) -> Truth:
    return screened((side, side), 1.0, samples)


def slow2d(side: int = 1000, samples: int = 1000) -> Truth:
    return screened((side, side), 0.003, samples)


def heat3d(side: int = 100, samples: int = 1000) -> Truth:
    return screened((side, side, side), 1.0, samples)


def poisson3d(side: int = 100, samples: int = 1000) -> Truth:
    return sharpened(lambda: _separate((side,) * 3, 0.0, samples, _uniform_modes, _uniform_path))


CLOSED_FORMS: dict[str, Callable[..., Truth]] = {
    form.__name__: form for form in (chain, heat2d, slow2d, heat3d, poisson3d)
}


def _separate(
    shape: tuple[int, ...], shift: float, samples: int, modes: Modes, path: PathSolution
) -> Truth:
    """Sum the modes on an evenly spaced subgrid that includes the corners."""
    per_axis = round(samples ** (1 / len(shape)))
    ticks = [np.unique(np.linspace(0, n - 1, per_axis).round().astype(int)).tolist() for n in shape]
    bases = [modes(n, at) for n, at in zip(shape[1:], ticks[1:], strict=True)]

    shifts = np.array([arb(shift)])
    for eigenvalues, _ in bases:
        shifts = np.add.outer(shifts, np.array(eigenvalues)).ravel()
    values = np.array([path(shape[0], total, ticks[0]) for total in shifts])
    # Each product consumes the leading mode axis and appends a coordinate axis.
    for eigenvalues, shares in bases:
        by_mode = arb_mat(values.reshape(len(eigenvalues), -1).T.tolist())
        values = np.array((by_mode * shares).entries())

    vertices = np.ravel_multi_index(np.meshgrid(*ticks, indexing="ij"), shape)
    return dict(zip(vertices.ravel().tolist(), values.ravel(), strict=True))


def _decay(shift: arb) -> arb:
    """The root below one of ``r + 1/r = 2 + shift``."""
    return 2 / (2 + shift + (shift * (4 + shift)).sqrt())


def _corner_path(n: int, shift: arb, at: list[int]) -> list[arb]:
    """Free ends, and a unit source on the first vertex."""
    r = _decay(shift)
    scale = r / ((1 - r) * (1 - r ** (2 * n)))
    return [scale * (r**i + r ** (2 * n - 1 - i)) for i in at]


def _corner_modes(n: int, at: list[int]) -> tuple[list[arb], arb_mat]:
    cosine = [arb.cos_pi_fmpq(fmpq(m, 2 * n)) for m in range(4 * n)]
    source = [cosine[k] * (2 if k else 1) / n for k in range(n)]
    shares = [[source[k] * cosine[k * (2 * i + 1) % (4 * n)] for i in at] for k in range(n)]
    return [2 - 2 * cosine[2 * k] for k in range(n)], arb_mat(shares)


def _uniform_path(n: int, shift: arb, at: list[int]) -> list[arb]:
    """Grounded ends, and a unit source on every vertex."""
    r = _decay(shift)
    return [(1 - (r ** (i + 1) + r ** (n - i)) / (1 + r ** (n + 1))) / shift for i in at]


def _uniform_modes(n: int, at: list[int]) -> tuple[list[arb], arb_mat]:
    # A constant has no share in the even sines.
    angles = [arb.pi() * k / (n + 1) for k in range(1, n + 1, 2)]
    shares = [[2 * (t / 2).cot() * (t * (i + 1)).sin() / (n + 1) for i in at] for t in angles]
    return [2 - 2 * t.cos() for t in angles], arb_mat(shares)
