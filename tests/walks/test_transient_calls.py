"""How a question about a given time is asked, refused, watched and stopped."""

import math
import re
import signal
import threading
import tracemalloc
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import entrywise as ew
from entrywise._base import tuning
from entrywise.markov import hitting_probability, transient_distribution

STEPS = np.array([[0.5, 0.5, 0], [0, 0.5, 0.5], [0, 0, 1]])
GENERATOR = STEPS - np.eye(3)


def ring(n, seed=0, digits=1):
    rng, states = np.random.default_rng(seed), np.arange(n)
    heads = np.concatenate([(states + 1) % n, (states + rng.integers(2, n, n)) % n])
    return sp.csr_array((10 ** rng.uniform(-digits, 0, 2 * n), (np.tile(states, 2), heads)))


def test_the_matrix_says_whether_time_goes_in_steps():
    assert np.asarray(transient_distribution(STEPS, 0, 2)).tolist() == [0.25, 0.5, 0.25]
    continuous = [math.exp(-1), math.exp(-1), 1 - 2 * math.exp(-1)]
    for P, rates in (GENERATOR, False), (GENERATOR, True), (STEPS, True):
        assert np.asarray(transient_distribution(P, 0, 2, rates=rates)) == pytest.approx(continuous)


@pytest.mark.parametrize("P", [[[1]], [[0]], np.eye(3), np.zeros((3, 3))])
def test_a_chain_that_never_moves(P):
    first = np.eye(len(P))[0].tolist()
    assert np.asarray(transient_distribution(P, 0, 5)).tolist() == first
    assert np.asarray(hitting_probability(P, 0, within=5)).tolist() == first


def test_time_zero_gives_the_start_and_no_start_gives_zero():
    assert np.asarray(hitting_probability(STEPS, 2, within=0)).tolist() == [0, 0, 1]
    assert np.asarray(transient_distribution(STEPS, [0.25, 0, 9], 0)).tolist() == [0.25, 0, 9]
    assert not transient_distribution(STEPS, np.zeros(3), 4).x.any()


@pytest.mark.parametrize("start", [[8, 0, 0], [8.0, 0, 0], {0: 8}, ew.WideArray([8, 0, 0])])
def test_weights_of_a_start_may_be_counts(start):
    assert np.asarray(transient_distribution(STEPS, start, 2)).tolist() == [2, 4, 2]


def test_states_by_label():
    names = ["new", "worn", ("broken", 1)]
    graph = nx.relabel_nodes(nx.DiGraph(STEPS), dict(enumerate(names)))
    assert np.asarray(transient_distribution(graph, "worn", 1)).tolist() == [0, 0.5, 0.5]
    assert np.asarray(transient_distribution(graph, names[2], 1)).tolist() == [0, 0, 1]
    assert np.asarray(transient_distribution(graph, {"worn": 2}, 1)).tolist() == [0, 1, 1]
    table, start = pd.DataFrame(STEPS, list("abc"), list("abc")), pd.Series([0, 2, 0], list("cab"))
    assert np.asarray(transient_distribution(table, start, 1)).tolist() == [1, 1, 0]
    assert np.asarray(hitting_probability(table, "c", within=1)).tolist() == [0, 0.5, 1]


@pytest.mark.parametrize(
    ("time", "words"),
    [
        (-1, "cannot be negative"),
        ([1, -0.5], r"\[1\] is -0.5"),
        (math.inf, "finite time"),
        (math.nan, "finite time"),
        (np.array([1, math.nan]), r"\[1\] is nan"),
        pytest.param(-(10**5000), "is -1.0000e[+]?5000", id="huge"),
        pytest.param(Fraction(1, 10**5000), "whole number of steps", id="tiny"),
        (2.5, "whole number of steps"),
        ("3", "real number"),
        (True, "real number"),
        (1j, "real number"),
        (np.timedelta64(3, "s"), "real number"),
        ([[1, 2]], "shape"),
        (ew.WideArray(1, 2**40), "another unit"),
    ],
)
def test_bad_times(time, words):
    with pytest.raises(ew.InputError, match=f"^time.*{words}"):
        transient_distribution(STEPS, 0, time)
    with pytest.raises(ew.InputError, match=f"^within.*{words}"):
        hitting_probability(STEPS, 2, within=time)


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (3, "numbered 0 to 2"),
        ([0, 1], "one state, or a distribution"),
        ({0, 1}, "several states"),
        (np.eye(3), "make a call for each"),
        ([1, -1, 1], "nonnegative"),
        ([1, math.nan, 1], "finite"),
        (0.5, "integers"),
    ],
)
def test_bad_starts(start, words):
    with pytest.raises(ew.InputError, match=words):
        transient_distribution(STEPS, start, 1)


@pytest.mark.parametrize(
    "options",
    [{"method": "auto"}, {"floor": 1e-9}, {"max_steps": -1}, {"workers": 0}, {"eps": 0}],
    ids=str,
)
def test_bad_options(options):
    with pytest.raises(ew.InputError, match=next(iter(options))):
        transient_distribution(STEPS, 0, 1, **options)


def test_integer_rates_are_not_rounded_in_silence():
    with pytest.raises(ew.InputError, match="convert them to float64"):
        transient_distribution([[0, 2**53 + 1], [0, 0]], 0, 1e-3, rates=True)


@pytest.mark.parametrize("time", [1e9, 1e25, 10**400])
def test_a_large_stiff_chain_is_refused_before_any_step(time):
    seen = []
    with pytest.raises(ew.InputError, match=r"about \d\.\de\d+ steps.*max_steps") as refusal:
        transient_distribution(ring(20_000), 0, time, rates=True, progress=seen.append)
    exponent = int(re.search(r"e(\d+) steps", str(refusal.value))[1])
    assert exponent == round(math.log10(time))
    assert not seen


@pytest.mark.parametrize(("n", "time"), [(3000, 300.0), (40, 1e9)])
def test_the_limit_that_a_refusal_names_is_enough(n, time, monkeypatch):
    monkeypatch.setattr(tuning, "STEPS_ALLOWED", 10)
    monkeypatch.setattr(tuning, "BEARABLE_WORK", 10)
    with pytest.raises(ew.InputError) as refusal:
        hitting_probability(ring(n), 0, within=time, rates=True)
    limit = float(re.search(r"max_steps=(\S+)", str(refusal.value))[1])
    for max_steps in limit, math.inf:
        solution = hitting_probability(ring(n), 0, within=time, rates=True, max_steps=max_steps)
        assert solution.stats.iterations <= limit
    with pytest.raises(ew.InputError):
        hitting_probability(ring(n), 0, within=time, rates=True, max_steps=limit / 2)


def test_a_far_state_is_named_as_the_cause():
    with pytest.raises(ew.InputError, match="moves to the farthest state"):
        transient_distribution(sp.eye_array(400_000, k=1), 0, 1, rates=True)


SIZES = [(40_000, 60.0), (150, 1e20)]


@pytest.mark.parametrize(("n", "time"), SIZES)
def test_threads_change_no_bit_and_progress_rises(n, time):
    P, seen = ring(n, digits=20), []
    alone = transient_distribution(P, 0, [time / 2, time], rates=True)
    shared = transient_distribution(
        P, 0, [time / 2, time], rates=True, workers=2, progress=seen.append
    )
    assert (alone.x == shared.x).all()
    counts = [state.solved for state in seen]
    assert counts == sorted(counts)
    assert 0 < counts[len(counts) // 2] < counts[-1] == seen[0].total == 2 * n


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(("n", "time"), [(40_000, 1e8), (900, 1e20)])
def test_ctrl_c(n, time, workers):
    P, threads = ring(n), threading.active_count()
    timer = threading.Timer(0.2, signal.raise_signal, [signal.SIGINT])
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            transient_distribution(P, 0, time, rates=True, workers=workers, max_steps=math.inf)
    finally:
        timer.cancel()
        timer.join()
        signal.signal(signal.SIGINT, previous)
    assert threading.active_count() <= threads


def test_memory_is_a_few_vectors_and_the_result():
    n, P = 20_000, ring(20_000)

    def peak(times):
        tracemalloc.start()
        _ = transient_distribution(P, 0, times, rates=True).x
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found / n

    brief = peak(1.0)
    assert brief < 400
    assert peak(200.0) < brief + 8
    assert peak(np.arange(50.0)) < brief + 50 * 17


@pytest.mark.parametrize("time", [3.0, 1e20])
def test_inputs_and_numpy_settings_are_left_alone(time):
    P, start = ring(30, digits=250).toarray(), np.full(30, 1e-300)
    P.flags.writeable = start.flags.writeable = False
    with np.errstate(all="raise"):
        solution = transient_distribution(P, start, time, rates=True)
    assert float(solution.x.sum() / 30e-300) == pytest.approx(1)


@pytest.mark.parametrize("steps", [3, 10**12])
def test_a_subnormal_entry_raises_no_floating_point_error(steps):
    P = np.array([[1 - 2.0**-30, 2.0**-30, 1e-320], [0, 1, 0], [0, 0, 1]])
    with np.errstate(all="raise"):
        x = transient_distribution(P, 0, steps).x
    assert float(x[2] / 1e-320 / x[1]) == pytest.approx(2**30)


def test_a_wide_weight_among_plain_ones_gives_no_warning():
    tiny = ew.WideArray(1.0, -5000)
    for start in {0: tiny}, [tiny, 0, 0]:
        assert transient_distribution(STEPS, start, 1).x[1] == tiny / 2
