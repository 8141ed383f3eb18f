"""Matrix Market files, and files that lack nothing but the banner."""

import re
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from entrywise._base.sparse import INDEX_LIMIT
from entrywise.cli.readers.spelling import is_count, looks_numeric
from entrywise.cli.readers.table import Table
from entrywise.errors import InputError

_BANNER = re.compile(rb"^[ \t\"]*%+[ \t]*Matrix ?Market[^\w\n]+(matrix|vector)\b(.*)", re.I | re.M)
_WORDS = {
    "layout": ("coordinate", "array"),
    "field": ("real", "double", "integer", "unsigned-integer", "pattern"),
    "symmetry": ("general", "symmetric"),
}
_NEVER_M_MATRICES = "complex", "hermitian", "skew-symmetric"


def find_banner(table: Table) -> re.Match[bytes] | None:
    end = table.sample[-1].offset if table.sample else len(table.data)
    return _BANNER.search(table.data, 0, end)


def starts_with_sizes(table: Table) -> bool:
    """Whether the first row reads 'n n count', and the others fit it."""
    row = table.first_row()
    if len(row) != 3 or not all(map(is_count, row)) or row[0] != row[1] or not int(row[0]):
        return False
    indices = table.cells(0) + table.cells(1)
    return (
        0 < len(table.rows) - 1 <= int(row[2])
        and all(is_count(text) and int(text) <= int(row[0]) for text in indices)
        and all(looks_numeric(text) for other in table.rows for text in other)
    )


def read_matrix_market(table: Table, wide: bool = False) -> tuple[Any, int]:
    """The matrix, and the number that the file gives to its first row.

    With `wide`, a general array becomes a WideArray, as a right-hand side may be.
    """
    axes, layout, field, symmetry = _read_banner(table)
    sparse = layout == "coordinate"
    sizes = _read_sizes(table, axes, sparse)
    table.skip_row()
    if field is None:
        field = "pattern" if len(table.first_row()) == 2 else "real"
    table.width = axes * sparse + (field != "pattern")
    shape = sizes[0], sizes[1]
    if symmetry == "symmetric" and shape[0] != shape[1]:
        raise InputError(f"{table.path}: a symmetric matrix must be square; correct its sizes")
    full = shape[0] * (shape[0] + 1) // 2 if symmetry == "symmetric" else shape[0] * shape[1]
    count = sizes[2] if sparse else full
    is_vast = count > len(table.data)
    if is_vast or len(table) != count:
        found = f"the file has only {len(table.data)} bytes" if is_vast else f"{len(table)} follow"
        raise InputError(
            f"{table.path}: the header announces {count} entries, but {found}; check the sizes, "
            "and that the file is complete"
        )
    if not table.data.endswith(b"\n"):
        table.note("the last line has no end; is it complete?")

    how = table.reading.symmetry or symmetry or "general"
    table.note_format(
        f"Matrix Market ({layout}, {field}, {how}), {shape[0]} x {shape[1]} with {count} stored "
        "entries"
    )
    if wide and not sparse and symmetry == "general":
        return table.wide([0]).reshape(shape[::-1]).T, 1
    if field == "pattern":
        values = np.ones(count, np.int64)
    else:
        values = table.numbers([table.width - 1], integer="integer" in field)[:, 0]
    base = 1 if table.reading.index_base is None else table.reading.index_base
    if sparse:
        if symmetry is None and table.reading.index_base is None:
            base = _evident_base(table, shape)
        indices = table.indices(range(axes), base, shape[:axes])
        rows, columns = indices[:, 0], indices[:, 1] if axes == 2 else np.zeros(count, np.int32)
    elif symmetry == "symmetric":
        columns, rows = np.triu_indices(shape[0])
    else:
        columns, rows = np.divmod(np.arange(count), shape[0] or 1)

    if _is_mirrored(table, symmetry, rows, columns):
        off = rows != columns
        rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
        values = np.append(values, values[off])
    return sp.coo_array((values, (rows, columns)), shape=shape), base


def _read_banner(table: Table) -> tuple[int, str, str | None, str | None]:
    banner = find_banner(table)
    if banner is None:
        return 2, "coordinate", None, None
    line = table.data.count(b"\n", 0, banner.start()) + 1
    words = re.findall(r"[\w-]+", banner[2].decode("ascii", "replace").lower())
    for word in words:
        if word in _NEVER_M_MATRICES:
            raise table.error(
                line, f"a {word} matrix is not supported; give a real general or symmetric one"
            )
    for i, (role, choices) in enumerate(_WORDS.items()):
        if i >= len(words) or words[i] not in choices:
            raise table.error(line, f"the banner needs a {role}; write one of {', '.join(choices)}")
    if words[:2] == ["array", "pattern"]:
        raise table.error(line, "an array cannot be a pattern; write coordinate, or real")
    return 1 + (banner[1].lower() == b"matrix"), words[0], words[1], words[2]


def _read_sizes(table: Table, axes: int, sparse: bool) -> list[int]:
    expected = " ".join(["rows", "columns"][:axes] + ["entries"] * sparse)
    while (row := table.first_row()) and row[0][:1].isalpha():
        table.skip_row("a title")
    if not row:
        raise InputError(f"{table.path}: the file ends before the sizes; add the line '{expected}'")
    line = table.sample[0].number
    if len(row) != axes + sparse or not all(map(is_count, row)):
        raise table.error(line, f"bad sizes; write '{expected}' as whole numbers")
    sizes = list(map(int, row))
    if max(sizes) >= INDEX_LIMIT:
        raise table.error(line, f"the size {max(sizes)} is past the limit of 2^31 - 1; correct it")
    return sizes if axes == 2 else [sizes[0], 1, *sizes[1:]]


def _evident_base(table: Table, shape: tuple[int, int]) -> int:
    indices = table.numbers([0, 1], integer=True)
    if 0 in indices:
        return 0
    if not indices.size or (indices == shape).any():
        return 1
    raise InputError(
        f"{table.path} has no banner and uses neither index 0 nor index {shape[0]}, so it may "
        "count from 0 or from 1; pass --index-base 0 or --index-base 1"
    )


def _is_mirrored(
    table: Table, declared: str | None, rows: NDArray[Any], columns: NDArray[Any]
) -> bool:
    """Whether each stored entry stands for its mirror image too."""
    symmetry = table.reading.symmetry or declared
    if symmetry == "general":
        return False
    above, below = rows < columns, rows > columns
    if symmetry is None and above.any() != below.any():
        raise InputError(
            f"{table.path} has no banner and fills one triangle, so it may be symmetric or "
            "triangular; pass --symmetry symmetric or --symmetry general"
        )
    if symmetry == "symmetric" and above.any() and below.any():
        raise table.row_error(
            int(max(np.argmax(above), np.argmax(below))),
            "a symmetric file has entries on both sides of the diagonal; "
            "store one triangle, or pass --symmetry general if it lists every entry",
        )
    return symmetry == "symmetric"
