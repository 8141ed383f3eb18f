"""What the proofs take as established: the mode, symmetry, paths, and the form of a chain."""

import ctypes
import math
import platform
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from csr_rows import rows_of
from entrywise._kernels.proof import balance, connectivity, float_mode, structure
from entrywise._kernels.proof.chain import WIDE_PAIR, Chain
from entrywise._kernels.proof.nearby import distance_to_balance
from terms import METER, graph_of, vector

ROUNDING_MODES = {"downward": 0x400, "upward": 0x800, "towards zero": 0xC00}


@pytest.mark.skipif(
    platform.machine() != "x86_64" or platform.libc_ver()[0] != "glibc", reason="names its modes"
)
@pytest.mark.parametrize("name", ROUNDING_MODES)
def test_directed_rounding_is_noticed_and_switched_off(name):
    libm = ctypes.CDLL("libm.so.6")
    libm.fesetround(ROUNDING_MODES[name])
    try:
        found = float_mode.is_standard(), float_mode.make_standard(), libm.fegetround()
    finally:
        libm.fesetround(0)
    assert found == (False, True, 0)


def patterns(n=5):
    rng = np.random.default_rng(0)
    yield np.roll(np.eye(n, dtype=bool), 1, axis=1)
    for _ in range(300):
        yield (rng.random((n, n)) < rng.choice([0.1, 0.3])) & ~np.eye(n, dtype=bool)


def paths_of(pattern):
    return np.linalg.matrix_power(pattern | np.eye(len(pattern), dtype=bool), len(pattern))


def test_only_a_symmetric_pattern_is_called_symmetric():
    for pattern in patterns():
        assert (structure.symmetrize(*rows_of(pattern), 0.0) == 0) == (pattern == pattern.T).all()


@pytest.mark.parametrize("pair", [(1, 1.25), (1.25, 1)])
def test_mirrors_are_averaged_within_the_tolerance_of_the_smaller(pair):
    *pattern, weights = rows_of([[0, pair[0]], [pair[1], 0]])
    assert structure.symmetrize(*pattern, weights, 0.24) == -1
    assert structure.symmetrize(*pattern, weights, 0.25) == 1
    assert weights.tolist() == [1.125, 1.125]


def test_each_weight_lies_beside_its_mirror():
    for pattern in patterns():
        matrix = pattern * np.arange(1.0, pattern.size + 1).reshape(pattern.shape)
        indptr, indices, *sides = map(np.asarray, structure.with_mirrors(*rows_of(matrix)))
        for side, expected in zip(sides, [matrix, matrix.T], strict=True):
            assert (sp.csr_array((side, indices, indptr), matrix.shape) == expected).all()


def test_only_what_a_path_reaches_is_marked():
    for pattern in patterns():
        marked = np.eye(len(pattern), dtype=np.uint8)[0]
        structure.mark_reachable(*rows_of(pattern)[:2], marked)
        assert (marked == paths_of(pattern)[0]).all()


def test_a_fate_is_the_one_end_of_all_walks():
    group, nowhere = np.int32([0, 1, -1, -1, -1]), 2
    for pattern in patterns():
        paths = paths_of(pattern & (group < 0)[:, None])
        is_end = (paths <= paths.T).all(axis=1)
        ends = [set(np.where(group < 0, nowhere, group)[row & is_end]) for row in paths]
        found = connectivity.fates(*rows_of(pattern)[:2], group, nowhere)
        assert found.tolist() == [end.pop() if len(end) == 1 else -1 for end in ends]


def test_the_least_negative_excess_ends_dominance():
    assert graph_of([[0, 1], [1, 0]], [1, 0]).dominant
    assert not graph_of([[0, 1], [1, 0]], [1, -5e-324]).dominant


def test_the_imbalance_adds_the_worst_gap_of_each_row_over_its_smaller_weight():
    graph = graph_of([[0, 1.5, 1], [1, 0, 0], [1.25, 0, 0]], 1)
    assert balance.imbalance(graph, *vector([1, 1, 1])[:2]) == 0.5 + 0.5 + 0.25


@pytest.mark.parametrize("scales", [[1, 2, 1], [1, 1, 0], [1, 1, -1]])
def test_scales_must_be_positive_and_balance_within_a_factor_of_two(scales):
    graph = graph_of([[0, 1, 0], [1, 0, 0], [0, 0, 0]], 1)
    assert balance.imbalance(graph, *vector(scales)[:2]) == math.inf


def one_state(source=(0.5, 1), exit_rate=(0.5, 1), scale=None):
    """The rates from the ground and back to it, as mantissas and exponents."""
    rates = [(np.array([m]), np.array([e]), None) for m, e in (source, exit_rate)]
    return Chain(rows_of([[0]]), None, *rates, scale and weights(scale))


def weights(state, ground=(0.5, 0, 1)):
    return np.array([state, ground], WIDE_PAIR)


@pytest.mark.parametrize("rate", ["source", "exit_rate"])
def test_an_exponent_of_a_rate_must_fit_32_bits(rate):
    with pytest.raises(OverflowError):
        one_state(**{rate: (0.5, 2**32 + 1)})


@pytest.mark.parametrize("ground", [(0.75, 0, 1), (0.5, 2.0**-60, 1), (0.5, 0, 2)])
def test_balanced_weights_count_only_with_one_at_the_ground(ground):
    assert distance_to_balance(one_state(), weights(ground, ground), METER) == math.inf


@pytest.mark.parametrize("exponent", [2**58, -(2**58)])
def test_an_exponent_of_a_weight_must_leave_room_for_sums(exponent):
    """The scale balances the weight, so nothing but its size can refuse it."""
    state = 0.5, 0, exponent
    assert distance_to_balance(one_state(scale=state), weights(state), METER) == math.inf


@pytest.mark.parametrize("low", [2.0**-61, -(2.0**-61)])
def test_the_low_parts_of_weights_and_scales_are_flows(low):
    one, other = (0.5, 0, 1), (0.5, low, 1)
    for scale, state in (one, other), (other, one):
        found = distance_to_balance(one_state(scale=scale), weights(state), METER)
        assert Fraction(1, 2**60) <= found < 2.0**-59


def test_a_scale_of_zero_is_refused_even_where_nothing_flows():
    zero = 0, 0, 0
    assert distance_to_balance(one_state((0.0, 0), scale=zero), weights(zero), METER) == math.inf


@pytest.mark.parametrize("low", [2.0**-61, -(2.0**-61)])
def test_a_net_flow_that_borrows_from_the_first_limb_keeps_its_digits(low):
    """The flows are 2 and just under 2."""
    state = 1 - 2.0**-53, low, 1
    change = Fraction(1, 2**53) - Fraction(low)
    found = distance_to_balance(one_state(source=(0.5, 2)), weights(state), METER)
    assert change <= found <= change * (1 + 1e-9)


def test_an_edge_without_a_flow_joins_no_trees():
    """State 0 has twice its true weight. State 1 has none, and leads to it and to the ground."""
    rate = 2.0**-10
    chain = Chain(rows_of([[0, 1], [0, 0]]), None, vector([rate, 0]), vector([rate, 1]))
    x = np.array([(0.5, 0, 2), (0, 0, 0), (0.5, 0, 1)], WIDE_PAIR)
    assert distance_to_balance(chain, x, METER) >= math.log(2)
