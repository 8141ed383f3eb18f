"""The command as a user meets it: files in, text and exit codes out."""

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

import entrywise as ew
from entrywise.cli import main
from entrywise.cli.output import format_bound
from entrywise.cli.readers import read_matrix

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
    assert read_matrix("A.mtx").toarray().tolist() == matrix.tolist()


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("A.mtx", "", "A.mtx, line 1"),
        ("A.mtx", "\x1f\x8b\x08\x00", "uncompressed"),
        ("A.mtx", HEADER.replace("real", "complex"), "not a supported header"),
        ("A.mtx", HEADER, "ends before the sizes"),
        ("A.mtx", HEADER + "-2 -2 1\n", "line 2: bad sizes"),
        ("A.mtx", HEADER + "2 3 0\n", "square"),
        ("A.mtx", HEADER + f"2 2 {10**15}\n1 1 1\n", "but 1 follow"),
        ("A.mtx", HEADER + f"{10**15} {10**15} 1\n1 1 1\n", "singular"),
        ("A.mtx", HEADER.replace("coordinate", "array") + "999999 999999\n1\n", "but 1 follow"),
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
        ([*SOLVE, "-o", "./A.mtx"], 3, "overwrite"),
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


@pytest.mark.parametrize("arguments", [[], ["solve"], [*SOLVE, "--floor", "low"]])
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
    assert capsys.readouterr().err.count("\n") == 1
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
    assert (result.returncode, result.stderr) == (141, b"")


def test_printed_bounds_round_up():
    assert [format_bound(b) for b in (1.21e-9, 9.91e-7, 0.0)] == ["1.3e-09", "1.0e-06", "0.0e+00"]
