"""Random small systems, of every shape and contrast."""

import numpy as np

import entrywise as ew

SHAPES = "path", "cycle", "tree", "star", "grid", "sparse", "dense", "pieces", "lollipop"


def edges(rng, shape, n):
    later = np.arange(1, n)
    if shape == "path":
        return later, later - 1
    if shape == "cycle":
        return np.arange(n), (np.arange(n) + 1) % n
    if shape == "tree":
        return later, (later * rng.random(n - 1)).astype(int)
    if shape == "star":
        return later, 0 * later
    if shape == "grid":
        width = rng.integers(2, 7)
        right, down = later[later % width > 0], later[later >= width]
        return np.r_[right, down], np.r_[right - 1, down - width]
    if shape == "lollipop":
        u, v = np.triu_indices(min(n // 3, 10), 1)
        return np.r_[u, later], np.r_[v, later - 1]
    count = {"sparse": 2 * n, "dense": n * n // 3, "pieces": n // 2}[shape]
    return rng.integers(n, size=(2, count))


def spread(rng, digits, size):
    return 10.0 ** rng.uniform(-digits / 2, digits / 2, size)


def random_system(rng, symmetric, contrast):
    shape = rng.choice(SHAPES)
    n = int(rng.integers(1, 25 if shape == "dense" or rng.random() < 0.8 else 90))
    u, v = edges(rng, shape, n)
    labels = rng.permutation(n)
    weights = np.zeros((n, n))
    weights[labels[u], labels[v]] = spread(rng, contrast, len(u))
    if symmetric:
        weights = np.maximum(weights, weights.T)
    else:
        backward = rng.random(len(u)) < rng.choice([0, 0.5, 1])
        weights[labels[v], labels[u]] += spread(rng, contrast, len(u)) * backward
    np.fill_diagonal(weights, 0)
    strength = 10.0 ** rng.choice([-6, -2, 0, 0, 2, 30])
    excess = strength * spread(rng, contrast, n) * (rng.random(n) < rng.choice([0, 0.2, 1]))
    while (stuck := np.flatnonzero(~reaches(weights, excess > 0))).size:
        excess[rng.choice(stuck)] = strength * spread(rng, contrast, 1)[0]
    scale = 2.0 ** int(rng.choice([0, 0, -700, 700])) if contrast <= 40 else 1.0
    return weights * scale, excess * scale


def reaches(weights, targets):
    while (more := (weights[:, targets] > 0).any(axis=1) & ~targets).any():
        targets = targets | more
    return targets


def random_b(rng, n):
    present = rng.random(n) < rng.choice([0, 0.2, 1])
    present[rng.integers(n)] = True
    bits = rng.choice([1, 30, 3000])
    return ew.WideArray(present * rng.uniform(0.5, 1, n), rng.integers(-bits, bits, n))
