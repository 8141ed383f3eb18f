"""The shape of a table decides how it is read, whatever words stand over it."""

import itertools

import numpy as np
import pytest
import scipy.sparse as sp

import entrywise as ew
from entrywise.cli.readers.matrices import read_matrix
from entrywise.cli.readers.source import Reading
from entrywise.cli.readers.table import Table

LABELS = [
    ["State A", "State B", "State C", "State D"],
    ["node1", "node2", "node3", "node4"],
    ["source", "target", "weight", "time"],
    ["from", "to", "id", "key"],
    ["w", "x", "y", "z"],
    ["u", "v", "w", "vertex"],
]
ENDS = "caller,callee head,dependent id,target key,other link,page source,target v,w name,friend"
WEIGHTS = "weight number comments time t id link index type class year update score"
EDGES = {("1", "2"): 5, ("2", "3"): 120, ("3", "4"): 2, ("1", "3"): 7}


@pytest.fixture
def read(tmp_path):
    def entries(content, name="f", **options):
        (tmp_path / name).write_text(content, encoding="utf-8")
        found = read_matrix(str(tmp_path / name), Reading(**options))
        matrix, label = sp.coo_array(found.matrix), found.vertices.name
        triplets = zip(*matrix.coords, matrix.data, strict=True)
        return {(label(i), label(j)): value for i, j, value in triplets if value}

    return entries


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def named(matrix, labels):
    return {(labels[i], labels[j]): matrix[i, j] for i, j in np.argwhere(matrix)}


@pytest.mark.parametrize("labels", [*LABELS, ["0", "1", "2", "3"], ["10", "30", "20", "5"]])
def test_matching_labels_make_a_matrix(labels, read):
    titles = "", "Rates\n", "Rates of 2020,,,\n\nper hour\n"
    for n, title, corner in itertools.product((2, 3, 4), titles, ([""], ["from"], [])):
        matrix = np.arange(1, n * n + 1).reshape(n, n)
        rows = [[label, *row] for label, row in zip(labels, matrix, strict=False)]
        content = title + lines([corner + labels[:n], *rows[::-1]])
        assert read(content) == named(matrix, labels), content


@pytest.mark.parametrize("labels", LABELS)
def test_a_square_under_a_header_is_a_matrix(labels, read):
    path = np.eye(4, k=1) + np.eye(4, k=-1)
    for matrix in 3 * np.eye(4) - path, path, np.triu(np.ones((4, 4)), 1), path / 4 + np.eye(4) / 2:
        assert read(lines([labels, *matrix])) == named(matrix, "1234")


@pytest.mark.parametrize("ends", ENDS.split())
def test_two_ends_and_numbers_are_read_in_that_order(ends, read):
    path = {("1", "2"): 30, ("2", "3"): 4, ("3", "4"): 2}
    words = {("a", "b"): 0.5, ("b", "c"): 12}
    for weight, edges in itertools.product(WEIGHTS.split(), (EDGES, path, words)):
        content = f"{ends},{weight}\n" + lines((*pair, w) for pair, w in edges.items())
        assert read(content, directed=True) == edges, content


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("target,regulator,score", "{v},{u},{w}"),
        ("from,to,source,weight", "{u},{v},survey,{w}"),
        ("from_id,from_name,to_id,to_name,weight", "{u},n{u},{v},n{v},{w}"),
        ("size,gene1,gene2", "{w},{u},{v}"),
        ("col0,col1,col2", "{u},{v},{w}"),
        ("a,weight,b", "{u},{w},{v}"),
        ("Nr,from,to,score", "{k},{u},{v},{w}"),
        (",0,1,2", "{k},{u},{v},{w}"),
        ("source,target,year,score", "{u},{v},1999,{w}"),
        ("source,target,time,score", "{u},{v},1600000000,{w}"),
        ("caller,callee,number,note", "{u},{v},{w},late"),
        ("source target", "{u} {v} {w}"),
        ("Flights from Oslo", "{u} {v} {w}"),
        ("Distance between cities", "{u} {v} {w}"),
        ("# source -> target", "{u} {v} {w}"),
        ("# edges from to", "{u} {v} {w}"),
    ],
)
def test_what_a_header_says_plainly(header, row, read):
    rows = (row.format(k=k, u=u, v=v, w=w) for k, ((u, v), w) in enumerate(EDGES.items()))
    assert read("\n".join([header, *rows]), directed=True) == EDGES


@pytest.mark.parametrize(
    ("name", "content", "truth"),
    [
        ("f", "#Left\tRight\np\tq\nq\tr\n", {"pq": 1, "qr": 1}),
        ("f", "p,q,1\n#q,p,5\nq,r,2\n", {"pq": 1, "qr": 2}),
        (
            "f",
            "0,1,2\n1,2,0.5\n2,3,1\n3,4,2\n4,5,7\n",
            dict(zip(["01", "12", "23", "34", "45"], [2, 0.5, 1, 2, 7], strict=True)),
        ),
        ("f", "1 2 3\n2 3 1\n3 1 2\n", {"12": 3, "23": 1, "31": 2}),
        ("f", "% bip unweighted\n1 3\n2 3\n", {"13": 1, "23": 1}),
        ("f", "p edge 3 4\ne 1 2\ne 2 3\n", {"12": 1, "23": 1}),
        ("f", "c=====\np edge 3 2\ne 1 2\ne 2 3\n", {"12": 1, "23": 1}),
        ("f.tra", "1 2 4\n2 3 5\n", {"12": 4, "23": 5}),
        ("f", "source,target,key\n1,2,0\n2,3,0\n", {"12": 1, "23": 1}),
        ("f", "dtmc\np q 0.5\nq r 1\n", {"pq": 0.5, "qr": 1}),
        ("f.tra.csv", "from,to\n1,2\n2,3\n", {"12": 1, "23": 1}),
        ("f.graph", "3 1 1\n1 2 1\n2 3 1\n1 4 1\n", {"31": 1, "12": 1, "23": 1, "14": 1}),
        ("f.graph", "3 2 10 0\n9 2\n9 1 3\n9 2\n", {"12": 1, "23": 1}),
    ],
)
def test_graphs_that_resemble_something_else(name, content, truth, read):
    both_ways = {ends: w for (u, v), w in truth.items() for ends in ((u, v), (v, u))}
    assert read(content, name) == both_ways


def test_the_header_option_leaves_a_matrix_alone(read):
    for choice in "yes", "no":
        found = read("Matrix\n2 -1\n0 3\n", header=choice)
        assert found == {("1", "1"): 2, ("1", "2"): -1, ("2", "2"): 3}


def test_exact_probabilities(read):
    assert read("2 2\n0 1 1/3\n1 0 2/8 go\n", "f.tra") == {("0", "1"): 1 / 3, ("1", "0"): 0.25}


@pytest.mark.parametrize("kept", [3, 4])
def test_a_metis_graph_that_is_cut_short(kept, read):
    cycle = [(5, 5), (2, 5), (1, 3), (2, 4), (3, 5), (4, 1)]
    assert len(read(lines(cycle, " "), "f.graph")) == 10
    with pytest.raises(ew.InputError, match="no whole METIS"):
        read(lines(cycle[: kept + 1], " "), "f.graph")


def test_names_that_differ_only_in_case_get_a_note(read):
    notes = []
    assert read("ROME,Pisa,1\nPisa,Rome,2\n", directed=True, notes=notes) == {
        ("ROME", "Pisa"): 1,
        ("Pisa", "Rome"): 2,
    }
    assert "'ROME' and 'Rome' differ only in letter case" in notes[0]


@pytest.mark.parametrize("separator", ", \t")
def test_the_bulk_parser_splits_names_as_the_lines_do(separator, read, monkeypatch):
    names = [
        '"New York"',
        '"a ""b"""',
        '"x,y"',
        "C#",
        "5%",
        "\u00e9",
        '"#tag"',
        '"open',
        '"',
        "p #q",
    ]
    files = [
        lines([("from", "to", "w"), ("a", name, 2), (name, "c", 3)], separator) for name in names
    ]

    def outcomes():
        for content in files:
            try:
                yield read(content)
            except ew.InputError as error:
                yield str(error)

    in_bulk = list(outcomes())
    assert in_bulk[0]["a", "New York"] == 2
    monkeypatch.setattr(Table, "_load", lambda *_: None)
    assert list(outcomes()) == in_bulk


def test_the_bulk_parser_agrees_with_the_lines(read, monkeypatch):
    plain = ["2", "-1.5", "3.", "0", "1.2345678901234567e-250", "1E+05", "0.12345678901234567"]
    odd = ["1.5D3", "1e-400", "1e400", "1,5", "1.5-300", "1.2.3", "", "7 7", str(2**53 + 1), "1e"]
    head = "%%MatrixMarket matrix coordinate {} general\n2 2 2\n1 2 {}\n% c\n2 1 {}\n"

    def outcomes():
        for parts in itertools.product(("real", "integer"), plain[:2], plain + odd):
            try:
                yield read(head.format(*parts))
            except ew.InputError as error:
                yield str(error)

    in_bulk = list(outcomes())
    monkeypatch.setattr(Table, "_load", lambda *_: None)
    assert list(outcomes()) == in_bulk
    assert {dict, str} == set(map(type, in_bulk))
