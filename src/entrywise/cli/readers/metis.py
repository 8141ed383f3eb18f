"""METIS graphs: a line of counts, and then a line of neighbours for each vertex."""

import re
from typing import Any

import numpy as np
import scipy.sparse as sp

from entrywise.cli.readers.source import Reading, suffixes
from entrywise.errors import InputError

_COUNTS = re.compile(
    rb"(?:%[^\n]*\n)*+[ \t]*(\d{1,9})[ \t]+(\d{1,10})"
    rb"(?:[ \t]+([01]{1,3})(?:[ \t]+(\d{1,3}))?)?[ \t]*\n"
)


def read_metis(data: bytes, path: str, reading: Reading, is_chosen: bool) -> Any | None:
    """The weights, or None for a file of another format."""
    counts = _COUNTS.match(data)
    is_named = is_chosen or bool({"graph", "metis"} & suffixes(path))
    n, edges = (int(counts[1]), int(counts[2])) if counts else (0, 0)
    weights, is_ragged = None, False
    if counts and (is_named or 0 <= data.count(b"\n") - n <= 1000 + data.count(b"%")):
        lines = re.findall(rb"(?m)^[ \t]*\d[\d \t]*\n", (data + b"\n")[: 1 << 16])
        weights, is_ragged = _parse(data, counts), len({len(line.split()) for line in lines}) > 1
    if weights is not None and weights.shape[0] == n and weights.nnz == 2 * edges:
        if not (is_named or is_ragged):
            raise InputError(
                f"{path} may be a METIS graph or an edge list; pass --format metis or edges"
            )
        reading.notes.append(
            f"{path}: read as a METIS graph, undirected, with {n} vertices and {edges} edges"
        )
        return weights
    if is_chosen or (is_named and (is_ragged or (weights is not None and weights.nnz > 1))):
        raise InputError(
            f"{path} is no whole METIS graph: that has a line 'vertices edges', and then a line "
            "of neighbours for each vertex, with every edge at both ends. Check that it is "
            "complete, or pass --format edges"
        )
    return None


def _parse(data: bytes, counts: re.Match[bytes]) -> Any | None:
    """The weights among the vertices that have a line, if they are symmetric."""
    n, flags = int(counts[1]), (counts[3] or b"").rjust(3, b"0")
    body = re.sub(rb"%[^\n]*\n?", b"", data[counts.end() :])
    if body.translate(None, b"0123456789 \t\n") or re.search(rb"\d{19}", body) or not body.strip():
        return None
    sizes = np.array([len(line.split()) for line in body.split(b"\n")])
    leading = (flags[0] == ord("1")) + (flags[1] == ord("1")) * max(int(counts[4] or 1), 1)
    step = 1 + (flags[2] == ord("1"))
    degrees, odd = np.divmod(sizes[:n] - leading, step)
    if sizes[n:].any() or odd.any() or degrees.min(initial=0) < 0:
        return None
    numbers = np.fromstring(body, np.int64, sep=" ")
    starts = np.cumsum(sizes[:n]) - sizes[:n]
    numbers = np.delete(numbers, np.add.outer(starts, np.arange(leading)).ravel())
    tails, heads = np.repeat(np.arange(degrees.size), degrees), numbers[::step] - 1
    if heads.min(initial=0) < 0 or heads.max(initial=0) >= n:
        return None
    values = numbers[1::2] if step == 2 else np.ones(heads.size)
    kept = heads <= tails.max(initial=0)
    weights = sp.coo_array((values[kept], (tails[kept], heads[kept])), (degrees.size,) * 2)
    # No neighbour may be missing from a file that is taken for whole.
    is_sound = kept.all() or weights.nnz != 2 * int(counts[2])
    return weights if is_sound and not (weights - weights.T).count_nonzero() else None
