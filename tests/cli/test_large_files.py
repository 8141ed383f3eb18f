"""The quick ways through large files give what the careful way gives."""

import numpy as np
import pytest
from entrywise._kernels.read.text import are_plain_entries

import entrywise as ew
from entrywise.cli.readers import bulk, streamed, table
from entrywise.cli.readers.matrices import read_matrix
from entrywise.cli.readers.source import Reading

PLAIN = ["2", "-1.5", "3.", "0", "1.2345678901234567e-250", "1E+05", "0.12345678901234567"]
ODD = ["1.5D3", "1e-400", "1e400", "1,5", "1.5-300", "1.2.3", "", "7 7", "9007199254740993", "1e"]


def outcome(path):
    reading = Reading()
    try:
        matrix = read_matrix(str(path), reading).matrix
    except ew.InputError as error:
        return str(error)
    return matrix.dtype, matrix.toarray().tolist(), reading.notes


def random_file(rng):
    field = rng.choice(["real", "integer", "pattern"], p=[0.6, 0.2, 0.2])
    places = rng.integers(1, 5 + (rng.random() < 0.1), (rng.integers(1, 9), 2))
    values = rng.choice(PLAIN if field == "real" else ["2", "-7", "3."], len(places)).tolist()
    if rng.random() < 0.4:
        values[rng.integers(len(values))] = rng.choice(ODD)
    places = np.sort(places) if rng.random() < 0.7 else places
    lines = [
        f"{i} {j}" + f" {v}" * (field != "pattern")
        for (i, j), v in zip(places, values, strict=True)
    ]
    count = len(lines) + rng.choice([0, -1, 1], p=[0.8, 0.1, 0.1])
    banner = f"%%MatrixMarket matrix coordinate {field} {rng.choice(['general', 'symmetric'])}"
    return "\n".join([banner, "% c", f"4 4 {count}", *lines]) + "\n" * (rng.random() < 0.9)


def test_a_streamed_matrix_is_the_same(tmp_path, monkeypatch):
    path, rng, taken = tmp_path / "f", np.random.default_rng(0), 0
    monkeypatch.setattr(streamed, "_BLOCK_BYTES", 70)
    for _ in range(400):
        path.write_bytes(random_file(rng).encode())
        monkeypatch.setattr(streamed, "_LEAST_BYTES", 10**9)
        careful = outcome(path)
        monkeypatch.setattr(streamed, "_LEAST_BYTES", 0)
        assert outcome(path) == careful, path.read_text()
        taken += streamed.stream_matrix_market(str(path), Reading()) is not None
    assert 100 < taken < 300


@pytest.mark.parametrize("place", range(17))
def test_any_other_byte_among_digits_is_seen(place):
    for byte in range(256):
        line = b"1 1 0." + b"9" * place + bytes([byte]) + b"9" * 17 + b"\n"
        assert are_plain_entries(line, True) == (byte in b"0123456789")


@pytest.mark.parametrize("seed", range(4))
def test_names_of_any_length_are_numbered_as_they_come(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(table, "_ARROW_BYTES", 0)
    monkeypatch.setattr(bulk, "_BLOCK_BYTES", 4000)
    monkeypatch.setattr(table.Table, "_split_rows", None)
    rng = np.random.default_rng(seed)
    pool = ["".join(rng.choice(list("abé"), rng.integers(1, 25))) for _ in range(3000)]
    edges = list(dict.fromkeys((u, v) for u, v in rng.choice(pool, (6000, 2)).tolist() if u != v))
    path = tmp_path / "f"
    path.write_text("source,target\n" + "".join(f"{u},{v}\n" for u, v in edges), "utf-8")
    found = read_matrix(str(path), Reading(directed=True))
    names = found.vertices.labels
    assert names == list(dict.fromkeys(name for edge in edges for name in edge))
    assert [(names[i], names[j]) for i, j in zip(*found.matrix.coords, strict=True)] == edges
