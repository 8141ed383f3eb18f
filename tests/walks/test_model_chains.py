"""The chains of the benchmarks, at small sizes, against closed forms and symmetry."""

import tracemalloc
from itertools import permutations

import numpy as np
import pytest
from markov_chains import binary_tree, gambler, repairable, species, switch

from entrywise import markov

EPS = 1e-9


def assert_logs(x, logs, bound):
    """The closed forms are themselves rounded."""
    np.testing.assert_allclose(x.log(), logs, rtol=0, atol=bound + 1e-11)


def test_one_row_of_a_binary_tree_takes_little_memory():
    rates, _, logs = binary_tree(15)
    assert rates.shape == (65_535, 65_535)
    tracemalloc.start()
    try:
        row = markov.absorption_probabilities(rates, start=0, rates=True, eps=EPS)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # All rows would take 34 GB.
    assert peak < 30e6
    assert_logs(row.x, logs, row.error_bound)


def test_gambler():
    rates, target, logs = gambler(150)
    solution = markov.hitting_probability(rates, target, rates=True, eps=EPS)
    assert_logs(solution.x, logs, solution.error_bound)
    visits = markov.expected_visits(rates, 0, rates=True, eps=EPS)
    assert_logs(visits.x.sum(), np.log(150), visits.error_bound)


@pytest.mark.parametrize("question", [repairable(14, 5), species(3, 25)], ids=["parts", "species"])
def test_time_to_a_rare_event(question):
    rates, target, logs = question
    times = markov.all_hitting_times(rates, target, rates=True, eps=EPS).finite
    assert_logs(times.x, logs, times.error_bound)
    visits = markov.expected_visits(rates, 0, target, rates=True, eps=EPS)
    assert_logs(visits.x.sum(), logs[0], visits.error_bound)


def test_a_switch_has_every_symmetry():
    side, level = 15, 10
    rates = switch(side, level)
    weights = markov.stationary_distribution(rates, rates=True, eps=EPS)
    cube = weights.x.log().reshape((side,) * 3)
    for axes in permutations(range(3)):
        assert_logs(weights.x, cube.transpose(axes).ravel(), 2 * weights.error_bound)

    wells = [level * side**k for k in range(3)]
    row = markov.absorption_probabilities(rates, wells, start=0, rates=True, eps=EPS)
    assert_logs(row.x, np.full(3, -np.log(3)), row.error_bound)
    there, back = (
        markov.reactive_flux(rates, *ends, rates=True, eps=EPS)
        for ends in (wells[:2], wells[1::-1])
    )
    assert_logs(there.rate, back.rate.log(), 2 * EPS)
    assert_logs(there.forward + back.forward, 0, EPS)
    # Between two single states, the flux is one over the time of a round trip.
    time = markov.passage_time(rates, *wells[:2], rates=True, eps=EPS)
    assert_logs(2 * time.x * there.total_flux, 0, 2 * EPS)
