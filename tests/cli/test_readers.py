"""Files as people save them give the clean result, or a message with the cause."""

import bz2
import contextlib
import gzip
import io
import lzma
import warnings
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from public_data import data_file

import entrywise as ew
from entrywise.cli.readers.matrices import read_matrix
from entrywise.cli.readers.matrix_market import read_matrix_market
from entrywise.cli.readers.source import Reading
from entrywise.cli.readers.table import Table
from entrywise.cli.readers.vectors import read_vectors
from entrywise.cli.vertices import Vertices

BANNER = "%%MatrixMarket matrix coordinate real general\n"
BODY = "2 2 4\n1 1 2.5\n1 2 -1\n2 1 -0.5\n2 2 1500\n"
MTX = BANNER + BODY
MATRIX = [[2.5, -1], [-0.5, 1500]]
PATH = [[0, 1.5, 0], [1.5, 0, 2], [0, 2, 0]]
UNWEIGHTED = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
ROWS = Vertices(range(1, 4))


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(content):
    Path("f").write_bytes(content.encode() if isinstance(content, str) else content)
    return "f"


def matrix(content, **options):
    found = read_matrix(write(content), Reading(**options))
    return (found.matrix.toarray() if sp.issparse(found.matrix) else found.matrix).tolist()


def vector(content, vertices=ROWS, **options):
    values = ew.WideArray(read_vectors(write(content), vertices, Reading(**options)))
    return np.asarray(values).tolist()


def saved(save, *args, **kwargs):
    stream = io.BytesIO()
    save(stream, *args, **kwargs)
    return stream.getvalue()


def claiming(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header) + bytes(8)


@pytest.mark.parametrize(
    "content",
    [
        *(MTX.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(MTX.replace("\n", end) for end in ("\r\n", "\r", "\n\n", " \n% note\n")),
        *(module.compress(MTX.encode()) for module in (gzip, bz2, lzma)),
        (BANNER + "% café\n" + BODY).encode("cp1252"),
        MTX.upper(),
        MTX.rstrip(),
        MTX.replace(" ", "\xa0"),
        MTX.replace("1500", "1.5D+03").replace("-0.5", "-0.5+000"),
        MTX.replace(".", ","),
        BANNER + BODY.replace(".", ",").replace(" ", ";"),
        BODY,
        "2 2 4\n0 0 2.5\n0 1 -1\n1 0 -0.5\n1 1 1500\n",
        "2.5, -1\n-0.5, 1500\n",
        saved(np.save, np.asfortranarray(MATRIX, ">f8")),
        saved(np.savez, A=MATRIX),
        *(
            saved(sp.save_npz, sp.coo_array(MATRIX).asformat(layout))
            for layout in ("csr", "csc", "coo", "bsr", "dia")
        ),
    ],
    ids=lambda _: "",
)
def test_spellings_of_a_matrix(content):
    assert matrix(content) == MATRIX


@pytest.mark.parametrize("banner", [BANNER, BANNER.replace("real", "integer"), ""])
def test_integers_stay_exact(banner):
    assert matrix(f"{banner}1 1 1\n1 1 {2**62 + 1}\n") == [[2**62 + 1]]


@pytest.mark.parametrize(
    ("content", "truth"),
    [
        ("1 2 1.5\n2 3 2\n", PATH),
        ("10,20,1.5\r\n20,10,1.5\r\n20,900,2\r\n900,20,2\r\n900,900,7\r\n", PATH),
        ("Road network\n\nfrom;to;weight\na;b;1,5\nb;c;2\n;;\n", PATH),
        ('sep=;\n"New York";b;1,5\nb;c;2\n', PATH),
        ("weight,target,source,colour\n1.5,b,a,red\n2,c,b,blue\n", PATH),
        (",source,target,weight\n0,1,2,1.5\n1,2,3,2\n", PATH),
        ("1 2 {'weight': 1.5}\n2 3 {'weight': 2}\n", PATH),
        ("# FromNodeId\tToNodeId\n0\t1\n1\t2\n", UNWEIGHTED),
        ("Source,Target\na,b\nb,c\n", UNWEIGHTED),
        ("1.0e+00 2.0e+00\n2.0e+00 3.0e+00\n", UNWEIGHTED),
        ("7 007\n007 8\n", UNWEIGHTED),
        (f"{2**60} {2**60 + 1}\n{2**60 + 1} {2**60 + 2}\n", UNWEIGHTED),
        ("a \xe9\ne\u0301 c\n", UNWEIGHTED),
    ],
)
def test_spellings_of_an_edge_list(content, truth):
    assert matrix(content) == truth


@pytest.mark.parametrize(
    ("content", "message", "options", "truth"),
    [
        ("2 2 2\n1 1 2\n2 1 1\n", "--symmetry", {"symmetry": "symmetric"}, [[2, 1], [1, 0]]),
        ("2 2 1\n1 1 5\n", "--index-base", {"index_base": 0}, [[0, 0], [0, 5]]),
        (BANNER + "1 1 1\n0 0 5\n", "line 3.*--index-base 0", {"index_base": 0}, [[5]]),
        (BANNER + "1 1 1\n1 1 1,234\n", "line 3.*--decimal", {"decimal": "point"}, [[1234]]),
        (BANNER + "1 1 1\n1 1 1,234\n", "line 3.*--decimal", {"decimal": "comma"}, [[1.234]]),
        ("a;b;1.234\n", "--decimal", {"decimal": "comma"}, [[0, 1234], [1234, 0]]),
        ("a b 1\nb a 2\n", "line 2.*line 1", {"duplicates": "sum"}, [[0, 3], [3, 0]]),
        ("a b 1\nb a 2\n", "--directed", {"directed": True}, [[0, 1], [2, 0]]),
        ("a b 1,5\nb c 2,0\n", "--delimiter", {"delimiter": "space"}, PATH),
        ("who whom\na b\nb c\n", "--header", {"header": "yes"}, UNWEIGHTED),
        ("3 2\n0 1\n1 2\n", "--header", {"header": "yes"}, UNWEIGHTED),
        ("source target\ntarget c\n", "--header", {"header": "no"}, UNWEIGHTED),
        (b"a,\xe9\n\xe9,c\n", "--encoding", {"encoding": "cp1252"}, UNWEIGHTED),
    ],
)
def test_two_readings_need_an_option(content, message, options, truth):
    with pytest.raises(ew.InputError, match=message):
        matrix(content)
    assert matrix(content, **options) == truth


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MTX.replace("general", "skew-symmetric"), "skew-symmetric"),
        (MTX.replace("general", "hermitian"), "hermitian"),
        (MTX.replace("2.5", "1e400"), "line 3.*range of float64"),
        (MTX.replace("2.5", "0." + "0" * 400 + "1"), "line 3.*range of float64"),
        (MTX.replace("2 1 -", "1.5 1 -"), "line 5.*integer"),
        (BANNER + "1 1 301\n" + "1 1 1\n" * 300 + "1.5 1 1\n", "line 303.*integer"),
        (BODY[:-9], "but 3 follow"),
        (gzip.compress(MTX.encode())[:-9], "cut short"),
        ("# Nodes: 3 Edges: 3\n1 2\n2 3\n", "announces 3"),
        ("a,b,\nb,c,1\nc,a,2\n", "line 1"),
        ("source,target,weight\nz,y,#DIV/0!\nb,c,1\nc,a,2\n", "line 2"),
        ("source\ttarget\tweight\n1\t2\t\n2\t3\t\n", "line 2"),
        ("a,#b\n#b,c\n", "line 2.*comment or an edge"),
        ("a b 1\nb c -1\n", "line 2.*negative"),
        (claiming((10**9, 10**9)), "claims the shape"),
        (saved(np.save, np.array([[None]])), "pickled"),
        (saved(np.save, np.eye(2) * 1j), "real numbers"),
        (saved(np.savez, A=MATRIX, b=[1, 0]), "A, b"),
        (saved(np.savez, format="csr", shape=[1, 1], data=[1], indices=[9], indptr=[0, 1]), "is 9"),
        (saved(sp.save_npz, sp.coo_array((2 * 10**9, 2 * 10**9))), "claims 2000000000 rows"),
    ],
    ids=lambda _: "",
)
def test_refused_matrices(content, message):
    with pytest.raises(ew.InputError, match=message):
        matrix(content)


@pytest.mark.parametrize(
    "content",
    [
        "1.5\n0\n2000\n",
        "1.5 0 2000\n",
        "Loads in 2024\nb\n1.5\n\n0\n2D3 # note\n".encode("utf-16"),
        "vertex;value\n3;2.000,0\n1;1,5\n",
        "value,vertex,note\n2000,3,x\n1.5,1,y\n",
        "3 2000\n1 1.5\n",
        "%%MatrixMarket matrix array real general\n3 1\n1.5\n0\n2000\n",
        saved(np.save, [1.5, 0, 2000]),
    ],
    ids=lambda _: "",
)
def test_spellings_of_a_vector(content):
    assert vector(content) == [1.5, 0, 2000]


@pytest.mark.parametrize(
    ("content", "options", "truth"),
    [
        ("0,5\n1,5\n1,25\n", {"decimal": "comma"}, [0.5, 1.5, 1.25]),
        ("0,5\n1,5\n1,25\n", {"vectors": "plain"}, [[0, 5], [1, 5], [1, 25]]),
        ("2 5\n1 6\n3 7\n", {"vectors": "named"}, [6, 5, 7]),
        ("0 5\n1 6\n2 7\n", {"vectors": "plain"}, [[0, 5], [1, 6], [2, 7]]),
    ],
)
def test_vectors_with_two_readings(content, options, truth):
    with pytest.raises(ew.InputError, match="--vectors"):
        vector(content)
    assert vector(content, **options) == truth


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1\n2\n3\n", "which vertex"),
        ("a,1\nz,2\n", "line 2.*no vertex 'z'"),
        ("a,1\na,2\n", "line 2.*listed again"),
    ],
)
def test_refused_vectors(content, message):
    with pytest.raises(ew.InputError, match=message):
        vector(content, Vertices(["a", "b", "c"]))


def test_vectors_keep_their_range():
    values = read_vectors(write("1e-320\n1e400\n1e-400\n"), ROWS, Reading())
    assert (values == [Fraction(1, 10**320), 10**400, Fraction(1, 10**400)]).all()


def test_clean_files_are_not_split_line_by_line():
    table = Table(MTX.encode(), "f", Reading())
    assert read_matrix_market(table)[0].toarray().tolist() == MATRIX
    assert "_texts" not in vars(table)


@pytest.mark.parametrize(
    "content",
    [
        MTX.encode(),
        b'source,target,weight\n"a",b,1.5\nb,c,2\n',
        b"1 2\n2 3\n3 1\n",
        saved(np.save, MATRIX),
        saved(sp.save_npz, sp.csr_array(MATRIX), compressed=False),
    ],
    ids=lambda _: "",
)
def test_damage_raises_nothing_but_input_errors(content):
    rng = np.random.default_rng(0)
    for _ in range(100):
        damaged = bytearray(content)
        for place in rng.integers(len(content), size=2):
            damaged[place] = rng.choice(list(b'\n ,;"#%-.09e\xff\0'))
        write(bytes(damaged[: rng.integers(3 * len(content))]))
        with contextlib.suppress(ew.InputError):
            found = read_matrix("f", Reading())
            assert found.matrix.shape == (found.vertices.n,) * 2
        with contextlib.suppress(ew.InputError):
            assert read_vectors("f", ROWS, Reading()).shape[0] == 3


def test_public_matrix_market_files():
    paths = sorted(data_file("mm_format").iterdir())
    assert paths
    for path in paths:
        ours, _ = read_matrix_market(Table(path.read_bytes(), path.name, Reading()))
        with warnings.catch_warnings():
            # Of the type that SciPy returns, which older releases do not let us choose.
            warnings.simplefilter("ignore", DeprecationWarning)
            theirs = sp.coo_array(scipy.io.mmread(path))
        assert (ours.toarray() == theirs.toarray()).all()


@pytest.mark.parametrize("style", ["{!r} {!r}\n", "{:+.17e}   {:25.17e}\n\n"])
def test_numbers_are_rounded_correctly(style):
    rng = np.random.default_rng(0)
    truth = np.ldexp(rng.normal(size=(300, 2)), rng.integers(-900, 900, (300, 2)))
    text = "".join(style.format(*row) for row in truth.tolist()).encode()
    vertices = Vertices(range(300))
    assert (read_vectors(write(text), vertices, Reading(), False) == truth).all()
    for broken in b"1 2e", b"1 2-3", b"1 2.3.4", b"1 2 3", b"1":
        with pytest.raises(ew.InputError, match=r"line [36]01"):
            read_vectors(write(text + broken), vertices, Reading(), False)
