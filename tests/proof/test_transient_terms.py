"""Each term in the bound of a chain at a given time: an error that needs it, or its formula."""

import math
from fractions import Fraction

import numpy as np
import pytest
from exact_transients import ball, exact_distribution, worst_error
from flint import arb, ctx
from terms import METER, ODD, U, covers, vector

import entrywise as ew
from entrywise._base.exponential import negative_exp
from entrywise._base.vectors import Vector
from entrywise._proof.limbs import (
    Arithmetic,
    absorption_roundings,
    normalising_error,
    product_error,
)
from entrywise._proof.motion import Motion
from entrywise._proof.series import Stepper, step_error
from entrywise._proof.squaring import (
    AcyclicSquaring,
    ResolventSquaring,
    Squaring,
    blur_error,
    depth_of,
    drift_effect,
)
from entrywise._walks.chain_input import read_chain
from entrywise.markov import hitting_probability, transient_distribution

DECAY = np.array([[0, 0.7], [0, 0]])
CYCLE = np.array([[0, 0.3, 0], [0, 0, 1.1], [0.7, 0, 0]])


def motion_of(P, time, in_steps=False):
    network = read_chain(P, not in_steps)
    return Motion(network, network.stays, True, vector(np.eye(len(P))[0]), [Fraction(time)])


def error_of(x, P, time, in_steps=False):
    found = ew.WideArray(x.mantissa.ravel(), x.exponent.ravel())
    return worst_error(found, exact_distribution(P, 0, time, in_steps))


def stepped(P, time, tolerance=0.0, is_precise=False, in_steps=False, parts=1):
    stepper = Stepper(motion_of(P, time, in_steps), is_precise, METER)
    for _ in range(parts):
        stepper.advance(Fraction(time) / parts, tolerance)
    return error_of(stepper.vector(), P, time, in_steps), stepper.bound


def squared(kind, P, time, eps=1e-12, **settled):
    """The error, the bound and the plan, whose choices may be settled beforehand."""
    squaring = kind(motion := motion_of(P, time), eps, 100.0)
    vars(squaring).update(settled)
    if isinstance(squaring.limbs, int):
        squaring.limbs = [squaring.limbs] * squaring.levels
    x, outcome = squaring.run(Arithmetic(METER), Stepper(motion, True, METER))
    return error_of(x, P, time), outcome.bound, squaring


def about(value):
    return pytest.approx(value, rel=1e-6, abs=0)


@pytest.mark.parametrize(("time", "parts"), [(0.5, 1), (3e4, 1), (60.0, 3000)])
@pytest.mark.parametrize("is_precise", [False, True])
def test_the_tail_of_the_series(time, parts, is_precise):
    error, bound = stepped(CYCLE, time, 1e-5, is_precise, parts=parts)
    assert 1e-10 < error <= bound


def test_the_tails_of_all_times_add_up():
    error, bound = stepped(CYCLE, 30, 0.05, parts=3000)
    assert 1e-3 < error <= bound == about(150)


def test_the_tolerance_and_the_rounding_stay_where_the_tail_is_proved():
    assert stepped(CYCLE, 1.0, 0.9)[1] == about(0.25)
    stepper = Stepper(motion_of(CYCLE, 1), False, METER)
    stepper._steps = 2**49
    assert stepper.bound == math.inf


@pytest.mark.parametrize("in_steps", [False, True])
def test_the_roundings_of_all_steps_add_up(in_steps):
    P = np.array([[0.9, 0.1], [0, 1]])
    error, bound = stepped(P, 20_000, 1e-20, in_steps=in_steps)
    assert 30 * U < error <= bound
    error, bound = stepped(P, 20_000, 1e-20, True, in_steps)
    assert U / 1000 < error <= bound < 2 * U


def test_a_time_that_is_no_double():
    error, bound = stepped(DECAY, Fraction(10_000, 3), 1e-20, True)
    assert error <= bound < 2 * U


def test_the_cost_of_a_step_is_that_of_the_manual():
    assert [step_error(d, False) / U for d in (1, 60, 10**6)] == [7, 66, 73]
    assert step_error(10**6, True) == (10**6 + 6) * 2.0**-100 + 2.0**-88
    star = np.zeros((9, 9))
    star[0, 1] = star[1:, 0] = 1
    star /= star.sum(axis=1, keepdims=True)
    assert stepped(star, 10, in_steps=True)[1] == about(11 * (8 + 6) * U + U)


def test_a_long_row_is_summed_in_runs():
    n = 64 * 300
    rates = ew.WideArray(np.ones(n)), (np.arange(n), np.full(n, n))
    network = read_chain(rates, True)
    start = np.concatenate([[0.5], np.full(n - 1, 0.49 * U / 64), [0]])
    motion = Motion(network, vector(np.eye(1, n + 1, n)[0]), True, vector(start), [Fraction(1)])
    stepper = Stepper(motion, False, METER)
    stepper.advance(Fraction(1), 0)
    found = stepper.vector()
    total = Fraction(found.mantissa[-1]) * Fraction(2) ** int(found.exponent[-1])
    assert covers(3 * U, total / sum(map(Fraction, start)))


@pytest.mark.parametrize("is_precise", [False, True])
def test_rows_that_keep_their_diagonal_are_divided_by_their_sums(is_precise):
    P = np.array([[1e-5, 0.3, 0.69999], [0.1, 0, 0.9], [0, 0.5, 0.5]], np.float32)
    motion = motion_of(P, 3000, True)
    stepper = Stepper(motion, is_precise, METER)
    stepper.advance(Fraction(3000), 0)
    assert error_of(stepper.vector(), P.astype(float), 3000, True) <= stepper.bound
    each = step_error(2, is_precise) + 8 * U * np.abs(motion.surplus).max()
    assert stepper.bound - U == pytest.approx(3001 * each, rel=1e-2, abs=0)


@pytest.mark.parametrize("value", [Fraction(0), Fraction(1, 3), Fraction(10**17, 7)])
def test_the_scale_of_the_first_term(value):
    fraction, exponent = negative_exp(value)
    with ctx.workprec(400):
        assert abs(ball(fraction) * arb(2) ** exponent * ball(value).exp() - 1) < 2.0**-120


@pytest.mark.parametrize("heads", [5000, 5300, 6000, 8000])
def test_the_lemma_is_nearly_sharp_for_a_coin(heads):
    steps, change = 10_000, 1e-3

    def depth(p):
        ways = math.lgamma(steps + 1) - math.lgamma(heads + 1) - math.lgamma(steps - heads + 1)
        return -(ways + heads * math.log(p) + (steps - heads) * math.log(1 - p))

    moved = abs(depth(1 / (1 + math.exp(2 * change))) - depth(0.5))
    bound = drift_effect(change * math.sqrt(steps / 2), depth(0.5))
    assert (0.8 * bound if heads > 5000 else 0) < moved <= bound
    assert drift_effect(3.0, 4.0) == about(5**2 - 2**2)


def test_the_depth_covers_any_mass_of_the_start_and_leaves_out_what_is_lost():
    x = Vector(np.array([[0.5, 0.5, 0.5, 0]]), np.array([[0, -99, -(2**53), 0]]))
    assert depth_of(x) == about(math.log(4 / 2.0**-100) + 2)


def test_the_steepest_increase_of_a_cycle():
    n = 6
    cycle, times = np.roll(np.eye(n), 1, 1), [0.01, 0.1, *range(1, 12)]
    with ctx.workprec(400):
        rows = [[p / ball(t) ** (n - 1) for p in exact_distribution(cycle, 0, t)] for t in times]
    assert (np.diff(np.array(rows, float), axis=0) < 0).all()


def test_squaring_with_too_few_limbs_drifts_with_the_depth():
    P = np.array([[0, 1.3, 0.1], [0.7, 0, 0], [0, 0, 0]])
    error, bound, _ = squared(Squaring, P, 2.0**30, limbs=1)
    assert 1e-9 < error <= bound


def test_the_rounding_of_squaring_is_that_of_the_manual():
    *_, plan = squared(Squaring, CYCLE, 2.0**20, limbs=1)
    product, single, miss = product_error(1, 3), product_error(1, 1), normalising_error(1, 3)
    first = (plan.order + 1) * (product + product_error(1, 2))
    errors = [first + single] + [product + miss + single] * (plan.levels - 1)
    drift = sum(e * (math.isqrt(2**24 >> k) + 1) / math.sqrt(2) for k, e in enumerate(errors))
    assert plan.counts == [2**24]
    assert plan._rounding(plan.limbs, 9.0) == about(6 * drift + plan.levels * miss + 2 * U)
    assert plan._vector_error() == 25 * product_error(2, 3) + 2 * U


@pytest.mark.parametrize(("kind", "P"), [(Squaring, CYCLE), (AcyclicSquaring, np.eye(12, k=1))])
@pytest.mark.parametrize("order", [3, 5])
def test_the_taylor_polynomial_lacks_walks(kind, P, order):
    error, bound, plan = squared(kind, P, 8.0, order=order)
    assert 1e-12 < error <= bound
    (steps,), jumps = plan.counts, len(P) + float(8 * plan.motion.rate)
    assert steps >= 8 * len(P)
    share = steps * (math.e * jumps / steps / (order + 1)) ** (order + 1)
    assert plan._truncation(order) == about(-math.log1p(-2 * share))


@pytest.mark.parametrize("kind", [Squaring, ResolventSquaring])
def test_what_is_left_of_a_time_has_the_error_of_a_series(kind):
    motion = motion_of(CYCLE, 0.1)
    motion.times.append(Fraction(10**6))
    squaring = kind(motion, 0.5, 100.0)
    vars(squaring).update(order=30, unit=-70)
    squaring.limbs = [3] * squaring.levels
    x, outcome = squaring.run(Arithmetic(METER), Stepper(motion, True, METER))
    assert 1e-7 < error_of(Vector(x.mantissa[0], x.exponent[0]), CYCLE, 0.1) <= outcome.bound


def test_an_exact_diagonal_has_every_digit_of_its_exit_rate():
    P = np.array([[0, 1, 0.4 * U], [0, 0, 2], [0, 0, 0]])
    error, bound, plan = squared(AcyclicSquaring, P, 2.0**51, 1e-9)
    assert 0 < error <= bound < 1e-9
    first = 2 * plan._first_error(2) + normalising_error(2, 3)
    each = first + (plan.levels - 1) * product_error(1, 3) + plan.levels * 16 * U
    assert plan._rounding(plan.limbs, 0) == about(3 * each + 2.0**-46 + 2 * U)
    coarse = 2 * plan._first_error(1) + normalising_error(1, 3) + plan.levels * 16 * U
    assert plan._rounding([1], 0) == about(3 * coarse + 2.0**-46 + 2 * U)


@pytest.mark.parametrize("time", [2.0, 60.0])
def test_the_resolvent_blurs_what_falls(time):
    error, bound, _ = squared(ResolventSquaring, DECAY, time, limbs=3, unit=-40)
    assert 1e-13 < error <= bound < 1e-2


def test_the_blur_is_that_of_the_manual():
    assert blur_error(3, 2**60, 2.0, 50.0) == about(130 * 9 * math.exp(2) / 2**60)
    steps = 1200 * 9 * 10**9
    far = blur_error(3, steps, -100.0, 10**9 - 10)
    assert far == about(-math.log1p(-5 * math.exp(-10)))
    *_, plan = squared(ResolventSquaring, CYCLE, 1.0, 1e-6)
    assert plan._first_error(2) == absorption_roundings(3) * normalising_error(2, 6)


def test_the_resolvent_counts_its_rounding():
    P = np.array([[0, 1e-3, 0], [0, 0, 1e-3], [0.7, 0, 0]])
    error, bound, _ = squared(ResolventSquaring, P, 100.0, limbs=1, unit=-65)
    assert 3 * U < error <= bound < 1


def test_the_bound_covers_the_powers_of_the_matrix_as_stored():
    stay, steps = 0.0011, 5000
    solution = transient_distribution([[stay, 1 - stay], [0, 1]], 0, steps)
    with ctx.workprec(400):
        error = worst_error(solution.x[:1], [ball(stay) ** steps])
    assert 2 * steps * step_error(1, False) < error <= solution.error_bound


def test_so_it_does_where_a_row_is_divided_by_its_sum():
    P = np.array([[0, 1 - 2.0**-24], [1, 0]], np.float32)
    solution = transient_distribution(P, 0, 10)
    assert covers(
        solution.error_bound, Fraction(float(solution.x[0])) / Fraction(1 - 2.0**-24) ** 5
    )


@pytest.mark.parametrize("in_steps", [False, True])
def test_a_defect_acts_for_the_whole_time(in_steps):
    leak, time = 2.0**-38, 2**14
    P = np.array([[-0.5 - leak, 0.5, 0], [0.5, -0.5 - 2.0**-20, 2.0**-20], [0, 0, 0]])
    P += in_steps * np.eye(3)
    solution = transient_distribution(P, 0, time)
    assert solution.adjustments.counted
    assert solution.adjustments.zeroed_rows.tolist() == [0]
    assert leak * time <= solution.adjustments.effect <= 3 * leak * time
    assert solution.adjustments.effect < solution.error_bound
    if not in_steps:
        clean = transient_distribution(P, 0, time, rates=True, eps=0.5e-6 / 0.99)
        assert solution.error_bound == about(clean.error_bound + leak * time)
    with pytest.warns(ew.AdjustmentWarning, match="add an absorbing state"):
        assert not hitting_probability(P, 2, within=time * 2**10).adjustments.counted


def test_a_start_that_had_to_be_rounded():
    solution = transient_distribution(DECAY, [ODD, 0], 0, rates=True)
    assert covers(solution.error_bound, Fraction(int(float(solution.x[0])), ODD))


def test_a_surplus_under_the_digits_of_a_sum_counts_for_the_stored_matrix():
    P = np.array([[2.0**-60, 1 - U, U - 2.0**-60, 2.0**-200], *[[1, 0, 0, 0]] * 3])
    assert motion_of(P, 1, True).changes()[0] >= 2.0**-200
    assert not motion_of(P, 1, True).changes()[1:].any()
