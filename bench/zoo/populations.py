"""Chains that count jobs, molecules or individuals. The rates grow to fit the box of counts."""

import math

import numpy as np
import scipy.sparse as sp
from markov_chains import from_moves
from scipy.special import gammaln, xlog1py, xlogy

from zoo.box import Box
from zoo.draw import Draw
from zoo.questions import COMMITTOR, STATIONARY, TIME, Chain, ask


def queues(draw: Draw) -> Chain:
    """A line of stations, after which a job may start again. The last one can overflow."""
    box = Box(draw, draw.pick(None, 2, 3, 3, 4) * [1])
    load, rework = draw.between("load", 0.6, 0.98), draw.zero_or_between("rework", 0.1, 0.5)
    speeds = 1 + draw.between("speed-up", 0.03, 0.2) * np.arange(box.dimensions)
    entry, exit_ = box.axes[0], -box.axes[-1]
    rates = box.jumps(
        (entry, load * (1 - rework)),
        *zip(np.diff(box.axes, axis=0), speeds[:-1], strict=True),
        (exit_, speeds[-1] * (1 - rework)),
        (exit_ + entry, speeds[-1] * rework),
    )
    return _ask_of_overflow(draw, box, rates)


def gene_expression(draw: Draw) -> Chain:
    """Transcripts make protein, which folds and then decays."""
    box = Box(draw, (1, 3, 6))
    transcripts, unfolded, folded = box.index
    means = draw.between("filled", 0.25, 0.5) * np.array(box.shape) * [0.7, 0.9, 1.1]
    output = draw.between("translation", 1, 4) * means[0]
    transcript, protein, mature = box.axes
    rates = box.jumps(
        (transcript, means[0]),
        (-transcript, transcripts),
        (protein, output * transcripts / means[0]),
        (mature - protein, output * unfolded / means[1]),
        (-mature, output * folded / means[2]),
    )
    return _ask_of_overflow(draw, box, rates)


def repressilator(draw: Draw) -> Chain:
    """Each gene silences the next in a ring. Three make a clock, and two or four a switch."""
    box = Box(draw, draw.pick(None, 2, 3, 3, 4) * [1])
    sides = np.c_[list(box.shape)]
    repressor = np.roll(box.index / sides, 1, axis=0) / draw.between("threshold", 0.1, 0.2)
    activity = 1 / (1 + repressor ** draw.pick("hill", 2, 3, 4))
    births = 0.2 + draw.between("filled", 0.5, 0.7) * sides * activity
    rules = *zip(box.axes, births, strict=True), *zip(-box.axes, box.index, strict=True)
    return _ask_of_overflow(draw, box, box.jumps(*rules))


def fast_binding(draw: Draw) -> Chain:
    """Two kinds of molecule pair up and part much more often than any is made or lost."""
    box, speed = Box(draw, (1, 1, 1)), draw.between("speed", 10, 1e5)
    left, right, pairs = box.index
    supply, binding = draw.between("supply", 0.25, 0.4) * box.shape[2], np.array([-1, -1, 1])
    rates = box.jumps(
        *((step, supply) for step in box.axes[:2]),
        *zip(-box.axes, (left, right, pairs / 2), strict=True),
        (binding, speed * left * right / box.shape[2]),
        (-binding, speed * pairs * draw.between("parting", 0.15, 0.4)),
    )
    return _ask_of_overflow(draw, box, rates)


def epidemic(draw: Draw) -> Chain:
    """The end of an infection, in a population that births keep supplying with susceptibles."""
    box = Box(draw, (1, 1))
    susceptible, infected = box.index
    population, turnover = 0.7 * box.shape[0], draw.between("turnover", 0.05, 0.4)
    rates = box.jumps(
        ((1, 0), turnover * population),
        ((-1, 0), turnover * susceptible),
        ((-1, 1), draw.between("R0", 1.1, 3) * infected * susceptible / population),
        ((0, -1), infected),
    )
    over, rampant = np.flatnonzero(box.first[1]), np.flatnonzero(box.last[1])
    return ask(draw, rates, over, rampant, (TIME, TIME, COMMITTOR))


def wright_fisher(draw: Draw) -> Chain:
    """The copies of an allele from one generation to the next: a band of hundreds of entries."""
    size = draw.size()
    total = min(size, 45 * math.isqrt(size))
    fitness = 1 + draw.between("Ns", 2, 50) / total
    mutation = draw.zero_or_between("Nu", 0.1, 2) / total
    copies = np.arange(total + 1)
    selected = fitness * copies / (fitness * copies + (total - copies))
    chances = selected * (1 - mutation) + (1 - selected) * mutation
    log_ways = gammaln(total + 1) - gammaln(copies + 1) - gammaln(copies[::-1] + 1)
    deviations, moves = draw.pick("deviations", 4, 6, 7), []
    for now, p in enumerate(chances):
        mean, reach = round(total * p), 5 + round(deviations * math.sqrt(total * p * (1 - p)))
        then = copies[max(mean - reach, 0) : mean + reach + 1]
        logs = log_ways[then] + xlogy(then, p) + xlog1py(total - then, -p)
        moves.append((now, then, np.exp(logs) * (then != now)))
    # Without mutation the allele may be lost for good.
    questions = (STATIONARY, TIME) if mutation else (COMMITTOR,)
    return ask(draw, from_moves(total + 1, *moves), total, 0, questions)


def _ask_of_overflow(draw: Draw, box: Box, rates: sp.csr_array) -> Chain:
    """The target is that the last count is at its most, and the rival that all are zero."""
    return ask(draw, rates, np.flatnonzero(box.last[-1]), 0)


FAMILIES = [queues, gene_expression, repressilator, fast_binding, epidemic, wright_fisher]
