"""Saved solutions come back whole, and damaged ones are refused."""

import io
import json
import os
import zipfile
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import entrywise as ew
from entrywise.storage import scalar_stats

FIXTURE = Path(__file__).parents[1] / "data" / "solution_v1.npz"


def halving_chain(n):
    """x halves along every edge."""
    off = -np.ones(n - 1)
    return sp.diags_array([off, np.r_[np.full(n - 1, 2.5), 2], off], offsets=[-1, 0, 1])


def assert_round_trip(solution, path):
    ew.save(path, solution)
    loaded = ew.load(path)
    assert (loaded.shape, loaded.error_bound) == (solution.shape, solution.error_bound)
    assert np.array_equal(loaded.x.frexp(), solution.x.frexp())
    assert np.array_equal(loaded.resolved, solution.resolved)
    assert scalar_stats(loaded.stats) == scalar_stats(solution.stats)
    assert np.array_equal(loaded.stats.history, solution.stats.history)


def edited(tmp_path, **changes):
    with np.load(FIXTURE) as archive:
        arrays = {**archive, **changes}
    np.savez(tmp_path / "x.npz", **{k: v for k, v in arrays.items() if v is not None})
    return tmp_path / "x.npz"


@pytest.mark.parametrize("floor", [None, 1e-30])
def test_round_trip_to_exactly_the_path(floor, tmp_path):
    solution = ew.solve(halving_chain(3000), np.eye(3000, 2), floor=floor, method="frontier")
    assert solution.resolved.all() == (floor is None)
    assert_round_trip(solution, tmp_path / "x")
    assert os.listdir(tmp_path) == ["x"]


@pytest.mark.parametrize("shape", [(), (0,), (3, 0), (2, 3, 4)])
@pytest.mark.parametrize("bound", [0.0, np.inf])
def test_any_shape_and_bound(shape, bound, tmp_path):
    x = ew.WideArray(np.arange(1, np.prod(shape) + 1).reshape(shape), -(10**12))
    assert_round_trip(ew.Solution._of(x, bound, ew.load(FIXTURE).stats), tmp_path / "x.npz")


def test_version_1_still_opens():
    solution = ew.load(FIXTURE)
    assert solution.shape == (400,) and solution.stats.method == "frontier"
    assert solution.stats.history.size == solution.stats.rounds > 0
    assert solution.resolved[:30].all() and not solution.resolved[-1]
    truth = ew.WideArray([Fraction(1, 2**i * 10**5000) for i in range(30)])
    assert (abs(solution.x[:30] / truth - 1) <= solution.error_bound + 1e-15).all()
    assert solution.error_bound <= 1e-6


def test_stats_may_differ_between_releases(tmp_path):
    stats = json.dumps({"method": "new", "colour": "red", "rounds": "many"})
    history = np.array([(7, 1.0)], [("active", "i4"), ("colour", "f8")])
    loaded = ew.load(edited(tmp_path, stats=stats, history=history, extra=[None])).stats
    assert (loaded.method, loaded.rounds, loaded.history["active"].tolist()) == ("new", 0, [7])
    assert ew.load(edited(tmp_path, stats=None, history=None)).stats.history.size == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"entrywise_format": 3, "mantissa": None}, "version 3.*Upgrade"),
        ({"entrywise_format": None}, "not a valid solution"),
        ({"exponent": np.zeros(3, np.int64)}, "shape"),
        ({"exponent": np.full(400, 2**62)}, "exponent"),
        ({"mantissa": np.full(400, np.nan), "resolved": np.ones(400, bool)}, "finite"),
        ({"mantissa": np.full(400, None)}, "pickled"),
        ({"resolved": np.zeros(400, bool)}, "unresolved"),
        ({"error_bound": np.nan}, "bound"),
        ({"stats": "{"}, "JSON"),
    ],
)
def test_invalid_files(changes, message, tmp_path):
    with pytest.raises(ew.InputError, match=message):
        ew.load(edited(tmp_path, **changes))


def test_a_claimed_size_is_not_allocated(tmp_path):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**15,)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(path := edited(tmp_path, mantissa=None), "a") as archive:
        archive.writestr("mantissa.npy", header.getvalue())
    with pytest.raises(ew.InputError, match="claims the shape"):
        ew.load(path)


@pytest.mark.parametrize("length", [0, 3, 100, -30])
def test_truncated_files(length, tmp_path):
    (tmp_path / "x").write_bytes(FIXTURE.read_bytes()[:length])
    with pytest.raises(ew.InputError, match="cut short"):
        ew.load(tmp_path / "x")


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError("the disk is full")

    (path := tmp_path / "x").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError):
        ew.save(path, ew.load(FIXTURE))
    with pytest.raises(ew.InputError, match=r"save\(path, solution\)"):
        ew.save(ew.load(FIXTURE), path)
    assert path.read_text() == "old" and os.listdir(tmp_path) == ["x"]
