"""Chains that are not reversible, and whose walks are long. Their answers have no closed form."""

import numpy as np
import scipy.sparse as sp
from markov_chains import from_moves
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

import entrywise as ew


def _spanning(rng: np.random.Generator, digits: float, count: int) -> np.ndarray:
    return 10 ** rng.uniform(-digits, 0, count)


def wild(side: int = 50, digits: float = 100, seed: int = 0) -> sp.csr_array:
    """A cube with an independent rate each way along every edge: traps within traps."""
    rng, cube, moves = np.random.default_rng(seed), np.arange(side**3).reshape(3 * [side]), []
    for axis in range(3):
        ends = np.delete(cube, -1, axis).ravel(), np.delete(cube, 0, axis).ravel()
        moves += [(*way, _spanning(rng, digits, ends[0].size)) for way in (ends, ends[::-1])]
    return from_moves(cube.size, *moves)


def wild_expander(n: int = 100_000, digits: float = 40, seed: int = 0) -> sp.csr_array:
    """Four random tours through all states, with one-way edges of independent rates."""
    rng = np.random.default_rng(seed)
    tours = [rng.permutation(n) for _ in range(4)]
    return from_moves(n, *((t, np.roll(t, 1), _spanning(rng, digits, n)) for t in tours))


def tilted(side: int = 40, roughness: float = 5, force: float = 0.3, seed: int = 0) -> sp.csr_array:
    """Metropolis steps on a torus with a random energy, under a force that drives them round."""
    noise = np.random.default_rng(seed).standard_normal(3 * [side])
    energy = gaussian_filter(noise, 2, mode="wrap").ravel()
    energy *= roughness / energy.std()
    cube, moves = np.arange(side**3).reshape(noise.shape), []
    for axis, step in np.ndindex(3, 2):
        heads = np.roll(cube, 2 * step - 1, axis).ravel()
        rise = energy[heads] - energy + force * (2 * step - 1) * (axis == 0)
        moves.append((cube.ravel(), heads, np.exp(-rise.clip(min=0))))
    return from_moves(cube.size, *moves)


def queues(room: tuple[int, int, int] = (50, 50, 50), load: float = 0.9) -> sp.csr_array:
    """Three queues in a row, each served a tenth quicker than the last."""
    lengths, moves = np.indices(room).reshape(3, -1), []
    steps = np.diff(np.eye(3, dtype=int), axis=0, prepend=0, append=0)
    for step, rate in zip(steps, (load, 1, 1.1, 1.2), strict=True):
        after = lengths + step[:, None]
        able = ((after >= 0) & (after < np.c_[list(room)])).all(axis=0)
        moves.append((np.flatnonzero(able), np.ravel_multi_index(after[:, able], room), rate))
    return from_moves(lengths.shape[1], *moves)


def game(players: int = 4, strategies: int = 10, intensity: float = 100, seed: int = 0) -> tuple:
    """The strategy profiles of a random game, as populations of 50 adopt a mutant's strategy."""
    shape = players * [strategies]
    payoffs = np.random.default_rng(seed).standard_normal((players, strategies**players))
    profiles, moves = np.arange(strategies**players).reshape(shape), []
    for player, shift in np.ndindex(players, strategies - 1):
        heads = np.roll(profiles, shift + 1, player).ravel()
        moves.append((profiles.ravel(), heads, payoffs[player, heads] - payoffs[player]))
    tails, heads, gains = map(np.concatenate, zip(*moves, strict=True))
    size = intensity * np.abs(gains)
    fixation = np.log(np.expm1(-size) / np.expm1(-50 * size)) - 49 * size * (gains < 0)
    return ew.WideArray.from_log(fixation), (tails, heads)


def fates(cells: int = 48_000, seed: int = 0) -> tuple[sp.csr_array, list[np.ndarray]]:
    """Cells that age along four branches, and seldom step back. Also the ends of three branches."""
    rng = np.random.default_rng(seed)
    age, branch = rng.random(cells), rng.integers(4, size=cells)
    points = 0.6 * rng.standard_normal((cells, 10))
    points[:, 4] += 20 * age.clip(max=0.35)
    points[np.arange(cells), branch] += 20 * (age - 0.35).clip(min=0)
    nearest = KDTree(points).query(points, 31, eps=1)[1][:, 1:]
    near = from_moves(cells, (np.arange(cells).repeat(30), nearest.ravel(), 1))
    tails, heads = sp.coo_array(near + near.T).coords
    seen = age + 0.01 * rng.standard_normal(cells)
    back = seen[tails] - seen[heads]
    weights = np.where(back > 0, 2 * np.exp(-100 * np.logaddexp(0, 20 * back)), 1)
    P = from_moves(cells, (tails, heads, weights / np.bincount(tails, weights)[tails]))
    return P, [np.argsort(age * (branch == b))[-30:] for b in range(3)]
