"""A file is read as the system that its writer meant, or refused, and never as another."""

import bz2
import contextlib
import gzip
import io
import lzma
import pickle
import re
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
from public_data import data_file

import entrywise as ew
from entrywise.cli import main
from entrywise.cli.readers.matrices import read_matrix
from entrywise.cli.readers.source import Reading
from entrywise.cli.readers.vectors import read_vectors
from entrywise.cli.vertices import Vertices

PATH = {("a", "b"): 1.5, ("b", "c"): 2}
NUMBERED = {("1", "2"): 1.5, ("2", "3"): 2}
PLAIN = {("1", "2"): 1, ("2", "3"): 1}
BANNER = "%%MatrixMarket matrix coordinate real general\n"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(content, name="f"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def entries(path, text_format=None, **options):
    found = read_matrix(path, Reading(**options), text_format)
    matrix, name = sp.coo_array(sp.csr_array(found.matrix)), found.vertices.name
    return {(name(i), name(j)): w for i, j, w in zip(*matrix.coords, matrix.data, strict=True) if w}


def both_ways(edges):
    return edges | {(v, u): weight for (u, v), weight in edges.items()}


@pytest.mark.parametrize(
    ("content", "truth"),
    [
        ("source,target,value,weight\na,b,100,1.5\nb,c,200,2\n", PATH),
        ("start,end,source,target,weight\n5,6,a,b,1.5\n6,7,b,c,2\n", PATH),
        (",u,v\n0,1,2\n1,2,3\n", PLAIN),
        (",u,v\n0,1,2\n1,2,3\n2,3,4\n", PLAIN | {("3", "4"): 1}),
        ("id,source,target\n7,1,2\n8,2,3\n", PLAIN),
        ("edge_id,left,right\n7,1,2\n8,2,3\n", PLAIN),
        ("source,target,year\n1,2,1999\n2,3,2004\n", PLAIN),
        ("weight,left,right\n1.5,1,2\n2,2,3\n", NUMBERED),
        ("# weight source target\n1.5 1 2\n2 2 3\n", NUMBERED),
        ("source,target,weight,note\na,b,1.5,\nb,c,2,\n", PATH),
        ("source,target,weight,note\na,b,1.5,new\nb,c,2,\n", PATH),
        ("source,target,note\n1,2,\n2,3,\n", PLAIN),
        ("a b {'weight': 1.5, 'color': 'red'}\nb c {'x': {'weight': 9}, 'weight': 2}\n", PATH),
        ("a,b,{'s': \"'weight': 9\", 'weight': np.float64(1.5)}\nb,c,{'weight': 2}\n", PATH),
        ("1 2 np.float64(1.5)\n#2 3 7\n2 3 np.int64(2)\n", NUMBERED),
        ("a,b,1.5\n# x,y,1\nb,c,2\n", PATH),
        ("# w i j\n1.5 1 2\n2 2 3\n", NUMBERED),
        ("# id,source,target\n# by me\n7,1,2\n8,2,3\n", PLAIN),
        ("# Columns: source target year\n1\t2\t1999\n2\t3\t2004\n", PLAIN),
        ("#\tFrom\tTo\n7\t1\t2\n8\t2\t3\n", PLAIN),
        ('"V1" "V2"\n"1" 2 3\n"2" 1 2\n"3" 2 1\n"4" 3 2\n', PLAIN),
        ("from,to,weight (kg),count\na,b,1.5,7\nb,c,2,8\n", PATH),
        ("source,target,edge_type\n1,2,5\n2,3,6\n", PLAIN),
        ("# Directed graph\n1 2\n2 1\n2 3\n3 2\n", PLAIN),
        ("0,1,2,3\n0,0,0,0\n0,0,1.5,0\n0,1.5,0,2\n0,0,2,0\n", NUMBERED),
        (",V1,V2,V3,V4\n1,0,1.5,0,0\n2,1.5,0,2,0\n3,0,2,0,0\n4,0,0,0,0\n", NUMBERED),
        (",,0\na,b,1.5\nb,c,2\nc,d,0\n", PATH),
        ("id,neighbor,score\n2,1,1.5\n2,3,2\n", NUMBERED),
        ("source,target,trips_per_year\na,b,1.5\nb,c,2\n", PATH),
        ("c roads\np edge 3 2\ne 1 2\nc half\ne 2 3\n", PLAIN),
        ("% c\n3 2\n2\n1 3\n2\n", PLAIN),
        ("4 2 011 2\n5 5 2 7\n5 5 1 7 3 9\n5 5 2 9\n5 5\n", {("1", "2"): 7, ("2", "3"): 9}),
        (",a,b,c\nc,0,2,0\na,0,1.5,0\nb,1.5,0,2\n", PATH),
        ('"a" "b" "c"\n"a" 0 1.5 0\n"b" 1.5 0 2\n"c" 0 2 0\n', PATH),
    ],
)
def test_undirected_graphs(content, truth):
    assert entries(write(content)) == both_ways(truth)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("f", "c\np sp 3 2\na 1 2 1.5\na 2 3 2\n"),
        ("f", "dtmc\n0 0 1\n1 2 1.5\n2 3 2\n"),
        ("f.tra", "# Transitions (CTMC)\n4 3\n1 2 1 go\n1 2 0.5 stay\n2 3 2\n"),
    ],
)
def test_directed_graphs(name, content):
    assert entries(write(content, name)) == NUMBERED


@pytest.mark.parametrize(
    ("content", "message", "options", "truth"),
    [
        ("a,b,1\n#c,a,5\n", "line 2.*--marked", {"marked": "comment"}, {("a", "b"): 1}),
        ("#c a 5\nb a 0\n", "line 1.*--marked", {"marked": "data"}, {("#c", "a"): 5}),
        ("1,2,1\n#N/A,3,5\n2,3,1\n", "line 2", {"marked": "comment"}, PLAIN),
        ("1.5 1 2\n2 2 3\n", "--columns", {"columns": "2,3,1"}, NUMBERED),
        ("from,to,cost,length\na,b,1.5,7\nb,c,2,7\n", "--col", {"columns": "from,to,cost"}, PATH),
        ("0,1,2\n1,2,1.5\n2,3,2.0\n3,1,0.0\n4,1,0.0\n", "--header", {"header": "yes"}, NUMBERED),
        ("0,2,0\n2,0,1\n0,1,0\n", "--format", {"text_format": "dense"}, PLAIN | {("1", "2"): 2}),
        ("% asym unweighted\n1 2\n2 3\n", "--directed", {"undirected": True}, PLAIN),
        ("Source,Target,Type\n1,2,Directed\n2,3,Directed\n", "--dir", {"undirected": True}, PLAIN),
        ("3 3\n2 3\n1 3\n1 2\n", "--format", {"text_format": "metis"}, PLAIN | {("1", "3"): 1}),
    ],
)
def test_two_readings_stop_the_command(content, message, options, truth):
    with pytest.raises(ew.InputError, match=message):
        entries(write(content))
    assert entries("f", **options) == both_ways(truth)


@pytest.mark.parametrize(
    ("content", "remark", "truth", "options", "chosen"),
    [
        ("from,to,rate,w\na,b,1.5,7\nb,c,2,7\n", "left out.*'w'", PATH, {"columns": "1,2,3"}, PATH),
        ("size,from,to\n1.5,1,2\n2,2,3\n", "column 1 for", NUMBERED, {"columns": "2,3"}, PLAIN),
        (
            "0,1,2\n1,2,1\n2,3,1\n3,4,0\n4,5,0\n",
            "--header",
            PLAIN | {("0", "1"): 2},
            {"header": "yes"},
            PLAIN,
        ),
    ],
)
def test_a_doubt_gets_a_note_which_an_option_settles(content, remark, truth, options, chosen):
    for given, expected in ({}, truth), (options, chosen):
        notes = []
        assert entries(write(content), notes=notes, **given) == both_ways(expected)
        assert any(re.search(remark, note) for note in notes) == (not given)


def archive(*names):
    stream, content = io.BytesIO(), (BANNER + "1 1 1\n1 1 4\n").encode()
    with tarfile.open(fileobj=stream, mode="w:gz") as tar:
        for name in names:
            member = tarfile.TarInfo(name)
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content if "_b" not in name else bytes(len(content))))
    return stream.getvalue()


def workbook():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as parts:
        parts.writestr("[Content_Types].xml", "")
    return stream.getvalue()


def test_an_archive_of_suitesparse():
    assert entries(write(archive("bus/bus_b.mtx", "bus/bus.mtx"))) == {("1", "1"): 4}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (archive("one.mtx", "two.mtx"), "tar archive with 2"),
        (workbook(), "Excel workbook.*CSV"),
        (pickle.dumps([1]), "pickle"),
        ("\n".join(nx.generate_gml(nx.path_graph(3))), "GML"),
        ("\n".join(nx.generate_graphml(nx.path_graph(3))), "GraphML"),
        ("\n".join(nx.generate_pajek(nx.path_graph(3))), "Pajek"),
        (",A,B,C\na,0,1,0\nb,1,2,2\nc,0,2,0\n", "other labels"),
        ("mdp\n0 0 1 1\n", "MDP"),
        ("p sp 3 3\na 1 2 4\na 2 3 5\n", "announces 3"),
        ("p sp 2 1\na 1 3 4\n", "line 2.*outside 1 to 2"),
        ("from to\n1 4 5\n2 5 6\n", "lacks a label"),
        ("u,v\n0,4,5\n1,5,6\n2,6,7\n3,7,8\n", "lacks a label.*--columns"),
        ("id,neighbor,other\n7,1,2\n8,2,3\n", "--columns"),
        ("Nr;Von;Nach\n1;1;2\n2;1;4\n3;2;3\n4;3;4\n", "--columns"),
        ("p edge 3 4\ne 1 2\ne 2 1\n", "announces 4"),
        ("# Transitions (DTMC)\n2 1\n0 1 1\n\n# States\n(s)\n0:(0)\n", "PRISM.*sections"),
        ("# Transitions (DTMC)\n2 2\n0 1:1\n1 1:0\n", "PRISM.*rows"),
        (",P,Q\np,2,-1\nq,-1,2\n", r"rows have \['p', 'q'\].*columns \['P', 'Q'\]"),
        ("% bip unweighted\n1 1\n1 2\n", "bipartite"),
        ("from,to\na,b\n" + "".join(f"a,v{k}\n" for k in range(250)) + "from,to\n", "repeated"),
    ],
    ids=lambda _: "",
)
def test_refusals_name_the_cause(content, message):
    with pytest.raises(ew.InputError, match=message):
        entries(write(content))


def test_the_public_metis_graph():
    found = read_matrix(str(data_file("power.graph")), Reading())
    assert (found.matrix.shape[0], found.matrix.nnz) == (4941, 2 * 6594)


@pytest.mark.parametrize(
    "content",
    [
        BANNER + "3 1 1\n2 1 5\n",
        BANNER.replace("matrix", "vector") + "3 1\n2 5.0\n",
        "%%MatrixMarket vector array real general\n3\n0\n5\n0\n",
        "load,node\n5,2\n",
    ],
)
def test_a_vector_ignores_the_symmetry_of_the_matrix(content):
    b = read_vectors(write(content), Vertices(range(1, 4)), Reading(symmetry="symmetric"), False)
    assert np.ravel(b.toarray() if sp.issparse(b) else b).tolist() == [0, 5, 0]


@pytest.mark.parametrize(
    "content",
    [
        ",node_id,value\n0,2,5\n1,1,0\n",
        "value,node_id\n0,3\n0,1\n5,2\n",
        "Id,Label,b\n1,1,0\n2,2,5\n3,3,0\n",
        ",index,b\n0,2,5\n",
        "# vertex value\n2.0e+00 5.0e+00\n1.0e+00 0.0e+00\n3.0e+00 0.0e+00\n",
    ],
)
def test_a_header_finds_the_vertices_of_a_vector(content):
    assert read_vectors(write(content), Vertices(range(1, 4)), Reading(), False).tolist() == [
        0,
        5,
        0,
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1.0e+00 0.5\n2.0e+00 0.5\n3.0e+00 7\n", "vertices or values"),
        (",gene,value\n1,3,0.5\n2,1,7\n", "'gene' may hold"),
        ("value,gene\n0.5,3\n0.5,1\n7,2\n", "'gene' may hold"),
        ("id,node,value\n1,2,0.5\n", "'node' may hold"),
    ],
)
def test_a_vector_with_two_readings_is_refused(content, message):
    with pytest.raises(ew.InputError, match=message):
        read_vectors(write(content), Vertices(range(1, 4)), Reading())


@pytest.mark.parametrize(
    ("content", "truth"),
    [
        ("node,id,value\n1,2,0.5\n", [0.5, 0, 0]),
        ("3 1\n2 5\n", [0, 5, 1]),
        (",name,value\n2,Oslo,5\n", [0, 5, 0]),
        ("vertex,value\n#old,7\n2,5\n", [0, 5, 0]),
        ("b1,b2\n0,3\n0,1\n5,2\n", [[0, 3], [0, 1], [5, 2]]),
        ("1.0 4\n0.0 5\n2.0 6\n", [[1, 4], [0, 5], [2, 6]]),
    ],
)
def test_a_vector_in_its_likelier_reading(content, truth):
    assert read_vectors(write(content), Vertices(range(1, 4)), Reading(), False).tolist() == truth


def test_sizes_in_a_vector_file_without_its_banner():
    with pytest.raises(ew.InputError, match="line of sizes"):
        read_vectors(write("3 1\n2 5\n", "b.mtx"), Vertices(range(1, 4)), Reading())


def test_an_output_stream_that_takes_only_text():
    with contextlib.redirect_stdout(io.StringIO()) as shown:
        assert main(["solve", write(BANNER + "1 1 1\n1 1 4\n"), "--source", "1"]) == 0
    assert float(shown.getvalue().split()[-1]) == 0.25


def test_a_marked_row_of_a_known_vertex_is_data():
    vertices = Vertices(["a", "#python"])
    b = read_vectors(write("vertex,value\na,1\n#python,5\n"), vertices, Reading(), False)
    assert b.tolist() == [1, 5]
    with pytest.raises(ew.InputError, match="line 3"):
        read_vectors(write("vertex,value\na,1\n#N/A,5\n"), vertices, Reading())


def test_every_run_says_how_it_read_each_file(capsys):
    write("to,from,w\na,b,1\n# later\nb,c,2\n", "g.csv"), write("vertex,value\na,1\n", "b.csv")
    assert main(["solve", "g.csv", "b.csv", "--excess", "1"]) == 0
    assert [line.split(": ", 2)[2] for line in capsys.readouterr().err.splitlines()[:3]] == [
        "g.csv: dropped 1 comments among the data, the first on line 3",
        "g.csv: read as an edge list (ends in columns 'from' and 'to', weights in 'w'), "
        "undirected, with 3 vertices and 2 edges",
        "b.csv: read as 1 rows of 1 values, for the vertices in column 1",
    ]


def writers(graph):
    frame, table = nx.to_pandas_edgelist(graph), nx.to_pandas_adjacency(graph)
    for index in True, False:
        for separator in ",\t;":
            yield lambda i=index, s=separator: frame.to_csv("f", index=i, sep=s)
        yield lambda i=index: frame.iloc[:, ::-1].to_csv("f", index=i, quoting=2)
    yield lambda: frame.to_csv("f", index=False, header=False)
    yield lambda: table.to_csv("f")
    yield lambda: nx.write_edgelist(graph, "f")
    yield lambda: nx.write_edgelist(graph, "f", delimiter=",")
    yield lambda: nx.write_weighted_edgelist(graph, "f")
    yield lambda: nx.write_adjlist(graph, "f")
    yield lambda: nx.write_multiline_adjlist(graph, "f")


def random_graph(rng):
    n, directed = int(rng.integers(2, 9)), bool(rng.integers(2))
    pool = [range(n), range(1, n + 1), rng.permutation(99)[:n].tolist(), list("uvabcdefg")]
    pool += [["#x", "NA", "007", "7", "é", "b,c", "%p", "to", "1e5"], ["New York", *"abcdefgh"]]
    names = list(pool[rng.integers(len(pool))])[:n]
    number = [float, np.float64, lambda w: int(9 * w) + 1][rng.integers(3)]
    graph = nx.DiGraph() if directed else nx.Graph()
    for k in rng.permutation(np.arange(1, n)):
        for other in rng.integers(k, size=2):
            graph.add_edge(names[k], names[other], weight=number(rng.random()))
    return graph


def test_round_trips_through_pandas_and_networkx():
    read = tried = 0
    for seed in range(40):
        graph = random_graph(np.random.default_rng(seed))
        truth = {(str(u), str(v)): w for u, v, w in graph.to_directed().edges(data="weight")}
        for save in writers(graph):
            save()
            tried += 1
            with contextlib.suppress(ew.InputError):
                found = entries("f", directed=graph.is_directed())
                assert found == truth, Path("f").read_text(encoding="utf-8")
                read += 1
    assert read > 0.55 * tried


@pytest.mark.parametrize("seed", range(20))
def test_round_trips_through_scipy_and_numpy(seed):
    matrix = nx.to_scipy_sparse_array(random_graph(np.random.default_rng(seed)))
    dense = matrix.toarray()
    for name, save, may_refuse in [
        ("f.mtx", lambda: scipy.io.mmwrite("f.mtx", matrix), False),
        ("f.mtx", lambda: scipy.io.mmwrite("f.mtx", dense, comment="1 2 3"), False),
        ("f.npz", lambda: sp.save_npz("f.npz", matrix), False),
        ("f.gz", lambda: np.savetxt("f.gz", dense, delimiter=","), len(dense) <= 3),
        ("f", lambda: pd.DataFrame(dense).to_csv("f", index=False), len(dense) <= 3),
    ]:
        save()
        with contextlib.suppress(*[ew.InputError] * may_refuse):
            assert np.array_equal(
                sp.coo_array(read_matrix(name, Reading()).matrix).toarray(), dense
            )


def test_a_large_file_with_names():
    n = 80_000
    rows = "".join(f'"v {k}",v {k + 1},{k / 7!r}\n' for k in range(n))
    found = read_matrix(write("source,target,weight\n" + rows), Reading(directed=True))
    assert found.vertices.labels == [f"v {k}" for k in range(n + 1)]
    assert np.array_equal(found.matrix.diagonal(1), np.arange(n) / 7)


@pytest.mark.parametrize("late", ["007", "0x7", "x", "7.5"])
def test_a_late_name_among_numbers_stays_a_name(late):
    rows = "".join(f"{k},{k + 1}\n" for k in range(1, 300))
    assert (late, "7") in entries(write(f"{rows}{late},7\n"))


LIMITED = """
import resource, sys, psutil
from entrywise.cli import main
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 600 * 2**20, -1))
resource.setrlimit(resource.RLIMIT_CPU, (30, -1))
print(*(main(["check", name, "--excess", "1"]) for name in sys.argv[1:]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs the limits of Linux")
def test_oversized_files_are_refused_under_a_cap():
    names = [write(m.compress(b"\n" * 2**22) * 2000, m.__name__) for m in (gzip, bz2, lzma)]
    names.append(write(b"1 " * 2_000_000, "line"))
    done = subprocess.run([sys.executable, "-c", LIMITED, *names], capture_output=True, text=True)
    assert done.stdout.split() == ["3"] * 4
    assert done.stderr.count("past the limit") == 4
