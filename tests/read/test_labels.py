"""Tables, Series and graphs are read by their labels, at every door."""

import pickle
from io import StringIO

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import entrywise as ew
from entrywise import graph, markov

STATES = ["up", "worn", "down", "gone"]
ORDER = [2, 0, 3, 1]
P = np.array([[5, 1, 2, 0], [0, 4, 3, 1], [6, 0, 1, 1], [1, 2, 0, 5]]) / 8
A, B = 2 * np.eye(4) - P, np.array([1.0, 0, 2, 7])
W = P + P.T


def table(matrix, labels=STATES):
    """With its columns in another order than its rows."""
    return pd.DataFrame(matrix, labels, labels).iloc[:, ORDER]


def network(matrix, labels=STATES):
    G = nx.from_numpy_array(matrix, create_using=nx.DiGraph)
    return nx.relabel_nodes(G, dict(enumerate(labels)))


def series(values, labels=STATES):
    return pd.Series(values, labels).iloc[[1, 3, 0, 2]]


def columns(values):
    return pd.DataFrame({"first": series(values), "second": series(2 * values)})


def numbers(result):
    if isinstance(result, markov.ReactiveFlux):
        return np.asarray(result.flux)
    return np.asarray(result.x if isinstance(result, ew.Enclosure) else result)


def test_the_values_of_a_small_chain():
    states = STATES[:3]
    chain = pd.DataFrame([[0.9, 0.1, 0], [0, 0.5, 0.5], [1, 0, 0]], states, states).sort_index(
        axis=1
    )
    np.testing.assert_allclose(markov.stationary_distribution(chain), np.array([10, 2, 1]) / 13)
    np.testing.assert_allclose(markov.mean_hitting_time(chain, "down"), [12, 2, 0])
    np.testing.assert_allclose(ew.solve(table(A), series(B)), np.linalg.solve(A, B))


def with_pickle(thing):
    return pickle.loads(pickle.dumps(thing))


# Each takes the way to give a matrix, a vector, two columns and a state.
MATRIX_CALLS = {
    "solve": lambda m, v, c, s: ew.solve(m(A), v(B)),
    "columns": lambda m, v, c, s: ew.solve(m(A), c(B)),
    "transpose": lambda m, v, c, s: ew.Solver(m(A)).solve(v(B), transpose=True),
    "pickle": lambda m, v, c, s: with_pickle(ew.Solver(m(A))).solve(v(B)),
    "certify": lambda m, v, c, s: ew.certify(m(A), v(B), v(np.linalg.solve(A, B))) < 1e-12,
    "enclose": lambda m, v, c, s: ew.enclose(m(A), v(B - 1)),
    "spsolve": lambda m, v, c, s: ew.linalg.spsolve(m(A * [[1], [-1], [1], [1]]), v(B - 1j)),
    "factorized": lambda m, v, c, s: ew.linalg.factorized(m(A))(c(B), "T"),
    "operator": lambda m, v, c, s: ew.linalg.inverse_operator(m(A)) @ v(B),
    "adjoint": lambda m, v, c, s: ew.linalg.inverse_operator(m(A)).rmatmat(c(B)),
    "inverse_matrix": lambda m, v, c, s: ew.inverse_matrix(m(A)),
    "inverse_diagonal": lambda m, v, c, s: ew.inverse_diagonal(m(A)),
    "inverse_columns": lambda m, v, c, s: ew.inverse_columns(m(A), [s(3), 1]),
    "escape": lambda m, v, c, s: ew.escape_probability(m(A), [(s(0), s(2)), (s(3), s(1))]),
    "distance": lambda m, v, c, s: ew.probability_distance(m(4 * np.eye(4) - W), (s(0), s(2))),
}
WEIGHT_CALLS = {
    "from_graph": lambda m, v, c, s: ew.solve(ew.System.from_graph(m(P), v(B)), v(B + 1)),
    "wide": lambda m, v, c, s: ew.solve(
        with_pickle(ew.System.from_graph(m(P), ew.WideArray(B + 1, [0, -2000, 0, 0]))), v(B)
    ),
    "hitting": lambda m, v, c, s: markov.hitting_probability(m(P), {s(3)}, s(1)),
    "within": lambda m, v, c, s: markov.hitting_probability(m(P), {s(3)}, s(1), within=[2, 5]),
    "transient": lambda m, v, c, s: markov.transient_distribution(m(P), v(B), 3),
    "transient from": lambda m, v, c, s: markov.transient_distribution(m(P), s(2), 3),
    "mask": lambda m, v, c, s: markov.mean_hitting_time(m(P), v(B > 1), start=[s(1), s(0)]),
    "absorption": lambda m, v, c, s: markov.absorption_probabilities(m(P), [s(0), [s(1), s(3)]]),
    "all times": lambda m, v, c, s: markov.all_hitting_times(m(P), s(2)),
    "reward": lambda m, v, c, s: markov.expected_reward(m(P), c(B), s(1)),
    "visits": lambda m, v, c, s: markov.expected_visits(m(P), v(B), s(1)),
    "visits from": lambda m, v, c, s: markov.expected_visits(m(P), [s(3), s(0)], s(1)),
    "stationary": lambda m, v, c, s: markov.stationary_distribution(m(P)),
    "generator": lambda m, v, c, s: markov.stationary_distributions(m(P - np.eye(4))),
    "passage": lambda m, v, c, s: markov.passage_time(m(P), [s(0), s(1)], s(3)),
    "flux": lambda m, v, c, s: markov.reactive_flux(m(P), s(0), s(3)),
    "classes": lambda m, v, c, s: markov.closed_classes(m(np.triu(P)), rates=True),
    "certain": lambda m, v, c, s: markov.certain_to_hit(m(np.triu(P)), s(2), rates=True),
    "pagerank": lambda m, v, c, s: graph.personalized_pagerank(
        m(np.triu(P, 1)), c(B), dangling=v(B)
    ),
    "seed": lambda m, v, c, s: graph.personalized_pagerank(m(P), s(2)),
    "harmonic": lambda m, v, c, s: graph.harmonic_labels(m(P), v(np.array([-1, 5, -1, 3]))),
    "potentials": lambda m, v, c, s: graph.potentials(m(W), {s(1): 2}, v(B), v(B + 1)),
    "resistance": lambda m, v, c, s: graph.effective_resistance(m(W), (s(0), s(3))),
}


@pytest.mark.parametrize(
    ("form", "name"),
    [(table, name) for name in MATRIX_CALLS | WEIGHT_CALLS]
    + [(network, name) for name in WEIGHT_CALLS],
)
def test_labels_give_what_positions_give(form, name):
    call = (MATRIX_CALLS | WEIGHT_CALLS)[name]
    plain = call(np.array, np.array, lambda v: np.c_[v, 2 * v], int)
    labelled = call(form, series, columns, STATES.__getitem__)
    assert numbers(plain).any()
    np.testing.assert_allclose(numbers(labelled), numbers(plain), rtol=1e-12)


def test_every_question_about_a_chain_is_asked_above():
    asked = {name for call in WEIGHT_CALLS.values() for name in call.__code__.co_names}
    functions = {name for name in (*markov.__all__, *graph.__all__) if name.islower()}
    assert functions <= asked


@pytest.mark.parametrize(
    "labels",
    [
        [3, 1, 0, 2],
        [0.5, 1.5, 2.5, 9.0],
        pd.date_range("2020-01-01", periods=4),
        pd.MultiIndex.from_product([["a", "b"], [0, 1]]),
        pd.CategoricalIndex(STATES),
    ],
)
def test_labels_of_any_type(labels):
    x = ew.solve(table(A, labels), series(B, labels))
    np.testing.assert_allclose(x, np.linalg.solve(A, B))
    states = labels[2:] if labels[0] != 3 else [2, 3]
    times = markov.mean_hitting_time(table(P, labels), states)
    assert (times.x == markov.mean_hitting_time(P, [2, 3]).x).all()


@pytest.mark.parametrize(
    ("rows", "header"),
    [
        (("1", "2"), "2,1"),
        (("09", "10"), "10,09"),
        (("0.5", "1"), "1,0.5"),
        (("a", "b"), "B, A"),
        (("AA", "Aa"), " Aa, AA"),
        (("New York", "Rome"), "Rome,New.York"),
    ],
)
def test_a_table_that_was_read_back_from_text(rows, header):
    text = f",{header}\n{rows[0]},-1,3\n{rows[1]},5,-2\n"
    matrix = pd.read_csv(StringIO(text), index_col=0)
    assert ew.System.from_matrix(matrix).to_matrix().toarray().tolist() == [[3, -1], [-2, 5]]


@pytest.mark.parametrize(
    ("matrix", "b"),
    [
        (pd.DataFrame(A), pd.Series(B, STATES)),
        (pd.DataFrame(A), pd.Series(B, [3, 5, 6, 9])),
        (pd.DataFrame(A, columns=[1, 2, 3, 4]), pd.Series(B)),
        (pd.DataFrame(A, columns=STATES), series(B)),
        (pd.DataFrame(A, STATES, list("wxyz")), series(B)),
        (pd.DataFrame(A, STATES, list("wxyz")), series(B, list("wxyz"))),
        (pd.DataFrame(A, list("aabb"), list("aabb")), pd.Series(B, list("aabb"))),
        (pd.DataFrame(A).iloc[:, ORDER], pd.Series(B)),
        (pd.DataFrame(A, STATES), pd.Series(B, ORDER)),
        (table(A), pd.Series(B)),
        (table(A), pd.Series(B, [3, 5, 6, 9])),
        (table(A), B),
        (A, pd.Series(B, STATES[::-1])),
    ],
)
def test_a_side_without_labels_of_its_own_goes_by_position(matrix, b):
    np.testing.assert_allclose(ew.solve(matrix, b), np.linalg.solve(A, B))


@pytest.mark.parametrize(
    ("matrix", "b"), [(table(A, ORDER), pd.Series(B)), (pd.DataFrame(A), pd.Series(B, ORDER))]
)
def test_numbers_that_may_be_labels_or_positions_warn(matrix, b):
    with pytest.warns(UserWarning, match="read by position") as caught:
        x = ew.linalg.spsolve(matrix, b)
    assert len(caught) == 1
    np.testing.assert_allclose(x, np.linalg.solve(A, B))


def test_a_tuple_of_integers_is_positions_wherever_it_can_be():
    pairs = pd.MultiIndex.from_product([[0, 1], [0, 1]])
    with pytest.warns(UserWarning, match="position 2 for that label"):
        times = markov.mean_hitting_time(table(P, pairs), (1, 0))
    assert (times.x == 0).tolist() == [True, True, False, False]
    assert (markov.mean_hitting_time(table(P, pairs), [(1, 0)]).x == 0).tolist() == [0, 0, 1, 0]
    ends = [(0, 1), (1, 0)]
    with pytest.warns(UserWarning, match="read as positions"):
        chances = ew.escape_probability(table(A, pairs), ends)
    assert (chances.x == ew.escape_probability(A, ends).x).all()
    assert graph.effective_resistance(table(W, pairs), ends).shape == (2,)


STEPS = pd.crosstab(pd.Series(["new", "paid"]), pd.Series(["paid", "quit"]), normalize="index")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: markov.stationary_distribution(STEPS), "'new' only in the rows.*'quit' only in"),
        (lambda: markov.closed_classes(table(P).iloc[:3]), "'gone' only in its columns"),
        (lambda: ew.solve(table(A), series(B).rename({"up": "in"})), "'in' only in b; 'up' only"),
        (lambda: ew.solve(table(A), series(B, list("wxyz"))), "'x', 'z', 'w', 'y' only in b"),
        (lambda: ew.solve(table(A), series(B).drop("up")), "'up' only in the matrix"),
        (lambda: ew.solve(table(A, list("aabc")), B), "'a' repeated in the rows of A"),
        (lambda: markov.mean_hitting_time(table(P), "lost"), "'lost', which is no label"),
        (lambda: markov.mean_hitting_time(network(P, [1, 2, 3, 4]), 0), "0, which is no node"),
        (lambda: markov.hitting_probability(table(P), "up", 0), "State 'up' is in both"),
        (lambda: markov.absorption_probabilities(table(P), "up"), "Pass a list"),
        (lambda: markov.stationary_distribution(table(np.eye(4))), r"\{'up'\}, \{'worn'\}"),
        (lambda: graph.personalized_pagerank(table(P), {"up": 1, 0: 2}), "a vertex twice"),
        (lambda: ew.inverse_columns(pd.DataFrame(A, *[list("aabc")] * 2), "a"), "Several rows"),
        (lambda: markov.certain_to_hit(network(P, ORDER), np.array([1])), "positions or nodes"),
        (lambda: markov.expected_visits(table(P), {"up": 0.9}, 1), "start is a dict"),
        (lambda: markov.certain_to_hit(nx.grid_2d_graph(3, 3), (3, 3), rates=True), "no node"),
        (lambda: graph.potentials(table(W, [1, 2, 3, 4]), pd.Series({0: 1})), "label 0"),
        (lambda: markov.stationary_distribution(P, weight="rate"), "a matrix has none"),
    ],
)
def test_labels_that_do_not_fit_are_named(call, message):
    with pytest.raises(ew.InputError, match=message):
        call()


def test_an_integer_is_a_position_in_a_table_and_a_node_in_a_graph():
    def target_of(chain, state):
        return np.flatnonzero(markov.mean_hitting_time(chain, state).x == 0).tolist()

    assert target_of(table(P, ORDER), 3) == target_of(network(P), 3) == [3]
    assert target_of(network(P, ORDER), 3) == [2]


def test_the_nodes_of_a_grid_are_no_entries():
    G = nx.grid_2d_graph(2, 1)
    system = ew.System.from_graph(G, {(1, 0): 3})
    assert system.to_matrix().toarray().tolist() == [[1, -1], [-1, 4]]
    assert markov.expected_visits(G, (0, 0), (1, 0), rates=True).x[0] == 1
    for door in (ew.System.from_matrix, ew.inverse_matrix, ew.linalg.factorized):
        with pytest.raises(ew.InputError, match=r"NetworkX graph.*from_graph"):
            door(G)
    with pytest.raises(ew.InputError, match="b is a NetworkX graph"):
        ew.solve(np.eye(2), G)


def test_the_edges_of_a_graph_are_its_rates():
    G = nx.DiGraph([("a", "b", {"rate": 3}), ("b", "a", {"rate": 1})])
    shares = markov.stationary_distribution(G, rates=True, weight="rate")
    np.testing.assert_allclose(shares, [1 / 4, 3 / 4])
    assert ew.System.from_graph(G, 1, weight="rate").weights.toarray().tolist() == [[0, 3], [1, 0]]
    # Equal rates in both directions make every state as likely, whatever its degree.
    np.testing.assert_allclose(markov.stationary_distribution(nx.path_graph(3), rates=True), 1 / 3)


def test_a_series_of_fixed_values():
    x = graph.potentials(table(W), pd.Series({"gone": 1.0, "up": 0.0}))
    assert (x.x == graph.potentials(W, {3: 1, 0: 0}).x).all()
    assert (x.x == graph.potentials(table(W, ORDER), pd.Series({1: 1.0, 2: 0.0})).x).all()


def test_the_label_x_makes_no_solution():
    excess = pd.Series(dict(zip("xy", ew.WideArray([1.0, 2.0]).copy(), strict=True)), dtype=object)
    assert ew.System.from_graph([[0, 1], [1, 0]], excess).excess.tolist() == [1, 2]


def test_a_column_of_floats_does_not_round_a_column_of_integers():
    matrix = pd.DataFrame({0: [2**53 + 1, 0], 1: [-(2.0**53), 1.0]})
    with pytest.raises(ew.InputError, match=r"A\[0, 0\] has no exact float64"):
        ew.solve(matrix, [1, 0])


def test_the_callers_tables_stay_as_they_were():
    matrix, b = table(A), series(B)
    ew.solve(matrix, b)
    assert matrix.equals(table(A))
    assert b.equals(series(B))
