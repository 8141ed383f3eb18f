"""Chains that linger in traps, and are not reversible."""

import itertools
import math

import numpy as np
import scipy.sparse as sp
from markov_chains import from_moves
from scipy.special import expit
from wild_chains import tilted, wild, wild_expander

from zoo.draw import Draw
from zoo.questions import Chain, ask


def lattice_gas(draw: Draw) -> Chain:
    """Sticky particles, at most one a site, which a field pushes round a small torus."""
    shape, particles = _torus_for(draw.size())
    draw.notes.append(f"{particles} on {shape[0]}x{shape[1]}")
    beta, field = draw.between("beta", 1, 4), draw.between("field", 0.3, 2)
    bits = 2 ** np.arange(math.prod(shape)).reshape(shape)
    states = np.sort(
        [sum(sites) for sites in itertools.combinations(bits.ravel().tolist(), particles)]
    )
    pairs = [(bits.ravel(), np.roll(bits, 1, axis).ravel()) for axis in range(2)]
    bonds = np.concatenate([here | there for here, there in pairs])
    contacts = sum(np.int64(states & bond == bond) for bond in bonds)
    moves = []
    for (here, there), push in zip(pairs, (0, field), strict=True):
        for source, bond in zip(here, here | there, strict=True):
            tails = np.flatnonzero(states & bond == source)
            heads = states.searchsorted(states[tails] ^ bond)
            gain = beta * (contacts[heads] - contacts[tails] + push)
            moves += [(tails, heads, _metropolis(gain)), (heads, tails, _metropolis(-gain))]
    return ask(draw, from_moves(states.size, *moves), contacts.argmax(), contacts.argmin())


def tilted_landscape(draw: Draw) -> Chain:
    """A walk over rough ground in three dimensions, with a steady push along one of them."""
    roughness, force = draw.between("roughness", 2, 12), draw.between("force", 0.1, 1)
    rates = tilted(round(draw.size() ** (1 / 3)), roughness, force, draw.seed())
    return _ask_of_extremes(draw, rates)


def kinetic_ising(draw: Draw) -> Chain:
    """Spins flip in the field of the others, but i does not pull j quite as j pulls i."""
    spins = math.ceil(math.log2(draw.size(2**17)))
    beta, asymmetry = draw.between("beta", 1, 8), draw.between("asymmetry", 0.05, 0.5)
    mutual, skew = np.triu(draw.rng.normal(size=(2, spins, spins)), 1) / math.sqrt(spins)
    couplings = mutual + mutual.T + asymmetry * (skew - skew.T)
    states, bits = np.arange(2**spins), 2 ** np.arange(spins)
    signs = np.where(states[:, None] & bits, 1.0, -1.0)
    support = signs * (signs @ couplings)
    flips = zip(bits, expit(-2 * beta * support.T), strict=True)
    rates = from_moves(states.size, *((states, states ^ bit, rate) for bit, rate in flips))
    calmest = support.sum(axis=1).argmax()
    return ask(draw, rates, calmest, calmest ^ bits.sum())


def random_rates(draw: Draw) -> Chain:
    """Rates of unrelated sizes, even on the two directions of an edge."""
    n, digits = draw.size(120_000), draw.between("digits", 5, 100)
    graph = draw.pick("graph", "cube", "cube", "expander", "one-way expander")
    if graph == "cube":
        rates = wild(round(n ** (1 / 3)), digits, draw.seed())
    else:
        rates = wild_expander(n, digits, draw.seed())
    if graph == "expander":
        back = rates.T.copy()
        back.data = draw.rng.permutation(back.data)
        rates = sp.csr_array(rates + back)
    return ask(draw, rates, 0, rates.shape[0] - 1)


def _torus_for(states: int) -> tuple[tuple[int, int], int]:
    """The first torus with room for so many states, and the particles that come closest."""
    shapes = (3, 3), (3, 4), (3, 5), (4, 4), (4, 5), (4, 6), (5, 6)
    for shape in shapes:
        sites = math.prod(shape)
        counts = np.array([math.comb(sites, k) for k in range(sites // 2 + 1)])
        if 1.1 * counts[-1] >= states:
            break
    return shape, int(np.abs(np.log(counts / states)).argmin())


def _metropolis(gain: np.ndarray) -> np.ndarray:
    return np.exp(gain.clip(max=0))


def _ask_of_extremes(draw: Draw, rates: sp.csr_array) -> Chain:
    """The target is the state that is slowest to leave, and its rival the quickest."""
    haste = rates.sum(axis=1)
    return ask(draw, rates, haste.argmin(), haste.argmax())


FAMILIES = [lattice_gas, tilted_landscape, kinetic_ising, random_rates]
