"""The command as a user meets it: files in, text and exit codes out."""

import csv
import json
import os
import re
import stat
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from public_data import data_file

import entrywise as ew
from entrywise.cli import main
from entrywise.cli.output import format_bound
from entrywise.cli.plot import draw
from entrywise.cli.readers.matrices import read_matrix
from entrywise.cli.readers.source import Reading

HEADER = "%%MatrixMarket matrix coordinate real general\n"
SYMMETRIC = HEADER.replace("general", "symmetric")
SOLVE = ["solve", "A.mtx", "b.txt"]
INVERSE = np.array([[2, 1], [1, 2]], dtype=object) * Fraction(1, 3)

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files and pipes")


@pytest.fixture(autouse=True)
def small_system(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("A.mtx").write_text(SYMMETRIC + "% a comment\n2 2 3\n1 1 2\n2 1 -1\n\n2 2 2\n")
    Path("b.txt").write_text("1\n0\n")


def table(text):
    return np.array([[Fraction(field) for field in line.split()] for line in text.splitlines()])


def complaints(err):
    return [line for line in err.splitlines() if ": read as " not in line]


def assert_close(x, truth, eps=1e-6):
    assert x.shape == truth.shape
    assert (abs(x - truth) <= truth * Fraction(eps)).all()


def test_demo(capsys):
    assert main(["demo"]) == 0
    out = capsys.readouterr().out
    rows = {line.split()[0]: line.split()[1:] for line in out.splitlines() if line}
    golden = (1 + 5**0.5) / 2
    assert float(rows["10"][0]) == pytest.approx(golden**-21, rel=1e-4)
    assert rows["2999"][0] == rows["2999"][1]
    assert rows["2999"][1].endswith("e-1254")
    assert rows["right"][2] == "100.0%"
    bound, error = map(float, re.findall(r"(?:at most|error is) (\S+\d)", out))
    assert error <= bound + 1e-15 and bound <= 1e-6  # the closed form is rounded too


def test_output_keeps_its_range_and_reads_back(capsys):
    Path("b.txt").write_bytes(b"\xef\xbb\xbf# caf\xe9\r\n3e-4000 0 0\r\n0 1e900 0 # note\r\n")
    b = table("3e-4000 0 0\n0 1e900 0")
    assert main([*SOLVE, "--eps", "1e-9", "-o", "x.txt"]) == 0
    assert capsys.readouterr().out == ""
    assert_close(table(Path("x.txt").read_text()), INVERSE @ b, 1e-9)
    assert main(["solve", "A.mtx", "x.txt", "--method", "frontier"]) == 0
    out, err = capsys.readouterr()
    assert_close(table(out), INVERSE @ INVERSE @ b, 1.01e-6)
    assert "6 of 6 entries" in err and "frontier" in err


@pytest.mark.parametrize("floor", ["1e-20", "1e-400"])
def test_floor_marks_what_is_unresolved(floor, capsys):
    n = 4000
    diagonal = np.r_[np.full(n - 1, 2.5), 2]  # x halves along every edge
    off = -np.ones(n - 1)
    scipy.io.mmwrite("A.mtx", sp.diags_array([off, diagonal, off], offsets=[-1, 0, 1]))
    Path("b.txt").write_text("2\n" + "0\n" * (n - 1))
    assert main([*SOLVE, "--floor", floor]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == n and lines[-1].endswith("# unresolved")
    for i, line in enumerate(lines):
        if "#" in line:
            assert Fraction(1, 2**i) < Fraction(floor)
        else:
            assert abs(Fraction(line) * 2**i - 1) <= 1e-6


@pytest.mark.parametrize("layout", [np.array, sp.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
@pytest.mark.parametrize("scale", [0.1, 2**55 + 1])
def test_reads_what_scipy_writes(layout, symmetry, scale):
    matrix = np.arange(16).reshape(4, 4) * scale
    matrix = matrix + matrix.T if symmetry == "symmetric" else matrix
    scipy.io.mmwrite("A.mtx", layout(matrix), symmetry=symmetry)
    assert read_matrix("A.mtx", Reading()).matrix.toarray().tolist() == matrix.tolist()


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("A.mtx", "", "ends before the sizes"),
        ("A.mtx", "\x1f\x8b\x08\x00", "cut short"),
        ("A.mtx", HEADER.replace("real", "complex"), "complex matrix is not supported"),
        ("A.mtx", HEADER, "ends before the sizes"),
        ("A.mtx", HEADER + "-2 -2 1\n", "line 2: bad sizes"),
        ("A.mtx", HEADER + "2 3 0\n", "square"),
        ("A.mtx", HEADER + f"2 2 {10**15}\n1 1 1\n", "past the limit"),
        ("A.mtx", HEADER + "2 2 3\n1 1 1\n", "but 1 follow"),
        ("A.mtx", HEADER + f"{2**31 - 1} {2**31 - 1} 1\n1 1 1\n", "singular"),
        ("A.mtx", HEADER.replace("coordinate", "array") + "999999 999999\n1\n", "only 57 bytes"),
        ("A.mtx", HEADER + "2 2 2\n1 1 1\n0 2 1\n", "line 4"),
        ("A.mtx", HEADER + "2 2 2\n1 1 1\n2 3 1\n", "line 4"),
        ("A.mtx", HEADER + "2 2 2\n1 1 1\n2 2\n", "line 4"),
        ("A.mtx", HEADER + "2 2 2\n1 1 nan\n2 2 1\n", "line 3"),
        ("A.mtx", SYMMETRIC + "2 2 3\n1 1 1\n2 1 -1e-400\n2 2 1\n", "range of float64"),
        ("A.mtx", HEADER.replace("real", "integer") + f"1 1 1\n1 1 {2**63}\n", "64-bit"),
        ("A.mtx", SYMMETRIC + "2 2 4\n1 1 3\n2 1 -1\n1 2 -1\n2 2 3\n", "one triangle"),
        ("A.mtx", SYMMETRIC + "2 2 3\n1 1 2\n2 1 1\n2 2 2\n", "positive"),
        ("b.txt", "", "has 0 rows"),
        ("b.txt", "1\n2\n3\n", "has 3 rows"),
        ("b.txt", "1 2\n3\n", "b.txt, line 2"),
        ("b.txt", "# b\n1 1\n\n1 one\n", "b.txt, line 4: 'one'"),
        ("b.txt", "1\n-1\n", "negative"),
    ],
)
def test_bad_files(name, text, message, capsys):
    Path(name).write_text(text, encoding="latin-1")
    assert main(SOLVE) == 3
    out, err = capsys.readouterr()
    assert message in err and not out


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ([*SOLVE, "--eps", "-1"], 3, "eps"),
        ([*SOLVE, "--method", "magic"], 3, "magic"),
        ([*SOLVE, "--floor", "7"], 3, "floor"),
        ([*SOLVE, "--inner", "magic"], 3, "inner"),
        ([*SOLVE, "--seed", "-1"], 3, "seed"),
        ([*SOLVE, "--workers", "0"], 3, "workers"),
        ([*SOLVE, "--memory-limit", "0"], 3, "memory"),
        ([*SOLVE, "-o", "./A.mtx"], 3, "overwrite"),
        ([*SOLVE, "--report", "b.txt"], 3, "overwrite"),
        ([*SOLVE, "--report", "-"], 3, "standard output"),
        ([*SOLVE, "-o", "x.png", "--plot", "x.png"], 3, "overwrite"),
        ([*SOLVE, "-o", "x.npy"], 3, "use .npz"),
        ([*SOLVE, "--plot", "x.doc"], 3, ".png"),
        (["solve", "A.mtx", "--source", "0"], 3, "numbered 1 to 2"),
        (["solve", "none", "b.txt", "--plot", "missing/x.png"], 5, "missing/x.png: "),
        (["solve", "none", "b.txt", "--report", "missing/r"], 5, "missing/r: "),
        (["solve", "missing.mtx", "b.txt"], 5, "missing.mtx: "),
        (["solve", "A.mtx", "."], 5, ".: "),
        ([*SOLVE, "-o", "missing/x.txt"], 5, "missing/x.txt: "),
        ([*SOLVE, "-o", "missing/"], 5, "missing/: "),
    ],
)
def test_bad_arguments(arguments, code, message, capsys):
    assert main(arguments) == code
    assert message in capsys.readouterr().err
    assert sorted(os.listdir()) == ["A.mtx", "b.txt"]


@pytest.mark.parametrize(
    "arguments", [[], ["solve"], SOLVE[:2], [*SOLVE, "--source", "1"], [*SOLVE, "--floor", "low"]]
)
def test_bad_usage(arguments, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert "usage: entrywise" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("error", "code"),
    [(ew.AccuracyError("no proof"), 4), (MemoryError(), 6), (KeyboardInterrupt(), 130)],
)
def test_a_failed_solve_keeps_the_old_output(error, code, monkeypatch, capsys):
    def fail(*args, **kwargs):
        raise error

    monkeypatch.setattr(ew, "solve", fail)
    Path("x.txt").write_text("old")
    assert main([*SOLVE, "-o", "x.txt"]) == code
    assert len(complaints(capsys.readouterr().err)) == 1
    assert Path("x.txt").read_text() == "old"
    assert sorted(os.listdir()) == ["A.mtx", "b.txt", "x.txt"]


@posix_only
def test_output_keeps_links_and_permissions():
    Path("x.txt").touch(0o600)
    Path("link").symlink_to("x.txt")
    assert main([*SOLVE, "-o", "link"]) == 0
    assert Path("link").is_symlink()
    assert stat.S_IMODE(os.stat("x.txt").st_mode) == 0o600
    assert_close(table(Path("x.txt").read_text()), INVERSE[:, :1])


@posix_only
def test_output_to_a_named_pipe():
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)) as pipe:
        assert main([*SOLVE, "-o", "pipe"]) == 0
        assert_close(table(pipe.read()), INVERSE[:, :1])


@posix_only
def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        command = [sys.executable, "-m", "entrywise", *SOLVE]
        result = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE)
    assert (result.returncode, complaints(result.stderr.decode())) == (141, [])


def test_printed_bounds_round_up():
    assert [format_bound(b) for b in (1.21e-9, 9.91e-7, 0.0)] == ["1.3e-09", "1.0e-06", "0.0e+00"]


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.parametrize("name", ["x.txt", "x.csv", "x.tsv", "x.npz"])
def test_every_output_certifies_and_feeds_the_next_solve(name, capsys):
    Path("b.txt").write_text("3e-41797 1\n0 5\n")
    options = ["--workers", "2", "--seed", "1", "--memory-limit", "1GiB", "--report", "r.json"]
    assert main(["solve", "A.mtx", "-o", name, "b.txt", *options]) == 0
    report = strict_json(Path("r.json").read_text())
    assert report["shape"] == [2, 2] and report["log10_range"][0] == pytest.approx(-41797)
    assert main(["certify", "A.mtx", "--eps", "1e-6", "b.txt", name]) == 0
    capsys.readouterr()
    assert main(["solve", "A.mtx", name]) == 0
    assert_close(table(capsys.readouterr().out), INVERSE @ INVERSE @ table("3e-41797 1\n0 5"))


def test_the_stated_bound_covers_the_decimal_text(monkeypatch, capsys):
    stats = ew.solve([[1]], [1]).stats
    exact = ew.Solution._of(ew.WideArray([2.0**-70, 1]), 0.0, stats)
    monkeypatch.setattr(ew, "solve", lambda *args, **kwargs: exact)
    assert main([*SOLVE, "--report", "r.json"]) == 0
    out, err = capsys.readouterr()
    error = abs(table(out)[0, 0] * 2**70 - 1)
    assert 0 < error <= strict_json(Path("r.json").read_text())["error_bound"]
    assert error <= float(re.search(r"at most (\S+)", err)[1])


def test_names_stay_text_and_read_back(capsys):
    guarded = ["=1+1", "007", "7.0", "+x", "@a", "-2", "SEPT2", "1/2", "TRUE", "'q", "#tag", "1e5"]
    names = ["Zürich", "x", "7", "a, b", 'say "hi"', "a;b", "vertex", "nan", "value", *guarded]
    with open("g.csv", "w", encoding="utf-8", newline="") as stream:
        csv.writer(stream, quoting=csv.QUOTE_ALL).writerows(("hub", name) for name in names)
    graph = ["g.csv", "--excess", "1"]
    for output in "x.csv", "x.txt", "x.npz":
        assert main(["solve", *graph, "--source", "hub", "-o", output]) == 0
        assert main(["certify", *graph, "--source", "hub", output, "--eps", "1e-6"]) == 0
        assert main(["solve", *graph, output, "-o", "y.csv"]) == 0
    with open("x.csv", encoding="utf-8-sig") as stream:
        header, hub, *leaves = csv.reader(stream)
    assert header == ["vertex", "x"]
    assert [name for name, _ in leaves] == ["'" * (name in guarded) + name for name in names]
    assert float(hub[1]) == pytest.approx(2 / (len(names) + 2))
    assert [float(x) for _, x in leaves] == pytest.approx([1 / (len(names) + 2)] * len(names))


def test_ground_excess_file_and_direction(capsys):
    Path("g.txt").write_text("a b 2\nb c 4\n")
    Path("e.csv").write_text("c,1\n")
    for options, truth in [
        (["--ground", "c"], [1.75, 1.25, 1]),  # resistances in series
        (["--excess", "e.csv"], [1.75, 1.25, 1]),
        (["--ground", "c", "--directed"], [0.5, 0, 0]),
    ]:
        assert main(["solve", "g.txt", "--source", "a", *options]) == 0
        assert [float(x) for x in capsys.readouterr().out.split()[3::2]] == pytest.approx(truth)
    assert main(["check", "g.txt", "--ground", "a", "--directed"]) == 3
    assert "vertex 'b'" in capsys.readouterr().err
    assert main(["check", "g.txt"]) == 3
    assert "--ground" in capsys.readouterr().err


def test_a_table_marks_what_is_unresolved(capsys):
    Path("g.txt").write_text("".join(f"{i} {i + 1}\n" for i in range(3000)))
    command = ["g.txt", "--excess", "1", "--source", "0"]
    assert main(["solve", *command, "--floor", "1e-20", "-o", "x.csv"]) == 0
    lines = Path("x.csv").read_text().splitlines()
    assert (lines[0], lines[1][-2:], lines[-1][-2:]) == ("vertex,x,resolved", ",1", ",0")
    assert main(["certify", *command, "x.csv"]) == 4
    assert "unresolved" in capsys.readouterr().err


def test_check_names_the_entry_as_the_file_does(capsys):
    Path("A.mtx").write_text(HEADER + "2 2 3\n1 1 2\n1 2 1\n2 2 2\n")
    assert main(["check", "A.mtx", "--report", "-"]) == 3
    report = strict_json(capsys.readouterr().out)
    assert report["status"] == "bad input" and "A[1, 2]" in report["message"]


def test_adjustments_are_announced(capsys):
    np.save("A.npy", [[0.3, -0.1, -0.2], [-0.1, 1, 0], [-0.2, 0, 1]])
    assert main(["check", "A.npy"]) == 0
    out, err = capsys.readouterr()
    assert "SDDM" in out and "1 row sums were taken as zero" in err
    assert main(["check", "A.npy", "--no-adjust"]) == 0
    assert not complaints(capsys.readouterr().err)


@pytest.mark.parametrize(("dtype", "counted"), [("f8", True), ("f4", False)])
def test_the_report_says_whether_an_adjustment_is_counted(dtype, counted, capsys):
    weights = np.diag(np.random.default_rng(0).random(199), 1).astype(dtype)
    weights += weights.T
    np.save("A.npy", np.diag(weights.sum(axis=1) + (np.arange(200) == 0)) - weights)
    assert main(["solve", "A.npy", "--source", "9", "-o", "x.npz", "--report", "-"]) == 0
    out, err = capsys.readouterr()
    report = strict_json(out)
    assert report["adjustments"]["counted"] == ew.load("x.npz").adjustments.counted == counted
    assert len(report["warnings"]) == err.count("entrywise: warning") == (not counted)


def test_negate(capsys):
    np.save("A.npy", np.array([[-128, 0], [1, -1]], np.int8))
    assert main(["solve", "A.npy", "b.txt"]) == 3
    assert "--negate" in capsys.readouterr().err
    assert main(["solve", "A.npy", "b.txt", "--negate"]) == 0
    assert_close(table(capsys.readouterr().out), table("1/128\n1/128"))


def test_certify_measures_and_refuses(capsys):
    command = ["certify", "A.mtx", "b.txt", "x.txt", "--report", "-"]
    Path("x.txt").write_text("0.67\n0.3333333\n")
    assert main(command) == 0
    assert 0 <= strict_json(capsys.readouterr().out)["error_bound"] - np.log(1.005) < 1e-9
    assert main([*command, "--eps", "1e-3"]) == 4
    capsys.readouterr()
    Path("x.txt").write_text("0.67\n0\n")
    assert main(command) == 4
    report = strict_json(capsys.readouterr().out)
    assert report["error_bound"] is None and "vertex 2 is 0" in report["message"]


@pytest.mark.parametrize(("method", "panels"), [("frontier", 2), ("elimination", 1)])
def test_plot(method, panels):
    pytest.importorskip("matplotlib")
    assert main([*SOLVE, "--method", method, "--plot", "x.png", "-o", "x.npz"]) == 0
    assert Path("x.png").read_bytes().startswith(b"\x89PNG")
    axes = draw(ew.load("x.npz")).axes
    assert len(axes) == panels
    assert axes[0].lines[0].get_ydata() == pytest.approx(np.log10([2 / 3, 1 / 3]))


def test_a_missing_matplotlib_is_found_before_reading(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert main(["solve", "none", "none", "--plot", "x.png"]) == 3
    assert "pip install matplotlib" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "options", "n"),
    [
        ("ca-GrQc.txt", ["--excess", "0.1", "--source", "3466"], 5242),
        ("minnesota.smat", ["--excess", "30", "--source", "0"], 2642),
        ("1138_bus.mtx", ["--source", "1138"], 1138),
        ("jpwh_991.mtx", ["--negate", "--source", "1"], 991),
    ],
)
def test_public_files(name, options, n):
    command = [str(data_file(name)), *options]
    assert main(["solve", *command, "-o", "x.csv"]) == 0
    assert len(Path("x.csv").read_text().splitlines()) == n + 1
    assert main(["certify", *command, "x.csv", "--eps", "1e-6"]) == 0
