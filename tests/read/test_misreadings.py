"""Input that could be read wrongly is read rightly, refused, or announced."""

import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
import workloads
from solving import system_of
from truth import assert_certified, rational_truth

import entrywise as ew
from entrywise._base.memory import cgroup_limits
from entrywise._base.vectors import Answer

TINY = ew.WideArray([[0.0, 1.0], [1.0, 0.0]], -2000)
RUIN = np.array([[1, 0, 0, 0], [0.5, 0, 0.5, 0], [0, 0.5, 0, 0.5], [0, 0, 0, 1]])


@pytest.mark.parametrize("form", [lambda w: w, list, lambda w: [list(row) for row in w]])
def test_wide_weights_are_never_rounded(form):
    with pytest.raises(ew.InputError, match=r"\[.*1\] = 8.7098e-603"):
        ew.System.from_matrix(form(TINY))
    weak_edge = ew.solve(ew.System.from_graph(form(TINY), 1), [1, 0])
    weak_leak = ew.solve(ew.System.from_graph(np.ones((2, 2)), form(TINY)[0]), [0, 1])
    assert float(weak_edge.x[1] / TINY[0, 1]) == pytest.approx(1)
    assert float(weak_leak.x[1] * TINY[0, 1]) == pytest.approx(1)


def test_wide_values_that_fit_are_read_exactly():
    assert ew.System.from_graph(ew.WideArray(TINY, 926), 1).weights[0, 1] == 5e-324
    assert_certified(
        ew.solve(np.eye(2), list(TINY[0])), rational_truth(np.eye(2), [1, 1], TINY[0]), 1e-6
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda mask: ew.markov.hitting_probability(RUIN, mask),
        lambda mask: ew.markov.hitting_probability(RUIN, 3, avoid=mask),
        lambda mask: ew.markov.absorption_probabilities(RUIN, [mask]),
        lambda mask: ew.markov.mean_hitting_time(RUIN, [0, 3], start=mask),
    ],
)
def test_an_integer_mask_is_announced(call):
    with pytest.warns(UserWarning, match="mask"):
        as_integers = call(np.array([1, 0, 0, 0]))
    as_mask = call(np.array([True, False, False, False]))
    assert np.asarray(as_mask).tolist() != np.asarray(as_integers).tolist()


class Useless:
    def prepare(self, matrix):
        return lambda rhs, rtol: 0 * rhs


def test_a_refused_escape_probability_carries_probabilities(monkeypatch):
    system = system_of(workloads.chain(30))
    with pytest.raises(ew.AccuracyError) as refusal:
        ew.escape_probability(system, [(3, 0)], method="frontier", inner=Useless())
    assert refusal.value.solution is None
    expected = ew.escape_probability(system, [(3, 0)]).x
    monkeypatch.setattr("entrywise._solve.elimination.elimination_bound", lambda *_: 1e-3)
    monkeypatch.setattr(
        "entrywise._solve.elimination.prove", lambda g, b, x, *_, **__: Answer(x, np.inf)
    )
    with pytest.raises(ew.AccuracyError) as refusal:
        ew.escape_probability(system, [(3, 0)], method="elimination")
    assert abs(refusal.value.solution.x / expected - 1) < 1e-12
    assert 2e-3 <= refusal.value.solution.error_bound < 3e-3


@pytest.mark.parametrize(
    ("groups", "files", "least"),
    [
        ("0::/a/b", {"a/memory.max": "7", "a/b/memory.max": "max", "c/memory.max": "1"}, 7),
        ("0::/host/box", {"memory.max": "5"}, 5),
        ("3:cpu:/x\n2:memory:/a", {"memory/a/memory.limit_in_bytes": "9", "x/memory.max": "1"}, 9),
    ],
)
def test_nested_control_groups(groups, files, least, tmp_path):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert min(cgroup_limits(tmp_path)) == least


@pytest.mark.skipif(sys.platform != "linux", reason="needs an enforced RLIMIT_AS")
def test_results_that_do_not_fit_are_refused_with_their_size():
    script = """if True:
        import resource, numpy as np, psutil, scipy.sparse as sp, entrywise as ew
        from entrywise._base.memory import default_memory_limit
        n = 100_000
        A, b = sp.eye_array(n, format="csr"), sp.eye_array(n, 1000, format="csc")
        local = ew.solve(A, b, floor=0.1)
        limit = psutil.Process().memory_info().vms + 2**29
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
        print(2**27 < default_memory_limit() <= 2**28)
        for call in (
            lambda: ew.solve(A, b),
            lambda: local.x,
            lambda: ew.inverse_columns(A, range(1000)),
            lambda: ew.markov.absorption_probabilities(A, list(range(1000))),
            lambda: ew.graph.personalized_pagerank(A, b),
            lambda: ew.graph.harmonic_labels(A, np.arange(n) % 1000),
        ):
            try:
                call()
            except ew.InputError as error:
                print("100,000 x 1,000 entries" in str(error) and " GB" in str(error))
    """
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout.split() == ["True"] * 7, run.stderr


class WithinRtol:
    def prepare(self, matrix):
        return lambda rhs, rtol: np.linalg.solve(matrix.toarray(), rhs + 0.1 * rtol)


def test_stale_estimates_do_not_enter_a_proof_under_a_floor():
    """Vertices 2 and 3 reach no source, but a window gives them values."""
    weights = [[0, 0, 0, 0], [1e-10, 0, 1, 0], [0, 0, 0, 0.1], [0, 0, 1, 0]]
    system = ew.System.from_graph(weights, [0.1, 0, 0, 1e-12])
    solution = ew.solve(system, [1, 0, 0, 0], 1e-9, inner=WithinRtol(), floor=1e-12)
    exact = Fraction(1e-10) / (1 + Fraction(1e-10)) / Fraction(0.1)
    assert abs(Fraction(float(solution.x[1])) / exact - 1) <= solution.error_bound <= 1e-9
