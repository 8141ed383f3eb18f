"""Dense arrays in .npy or .npz files, and SciPy's sparse .npz files."""

from types import SimpleNamespace
from typing import Any

import scipy.sparse as sp

from entrywise._read.formats import read_triplets
from entrywise._read.npy import NPY_MAGIC, ZIP_MAGIC, Arrays, read_archive, read_array
from entrywise.cli.readers.source import Reading
from entrywise.errors import InputError
from entrywise.storage import VERSION_KEY


def is_numpy_file(data: bytes) -> bool:
    return data.startswith((NPY_MAGIC, *ZIP_MAGIC))


def read_numpy_file(data: bytes, path: str, reading: Reading) -> Any:
    """A dense array, or a COO array whose indices are checked."""
    array = _read(data, path)
    kind = "a sparse array of SciPy" if sp.issparse(array) else "an array of NumPy"
    reading.notes.append(
        f"{path}: read as {kind}, of shape {array.shape} with {array.size} entries"
    )
    return array


def _read(data: bytes, path: str) -> Any:
    arrays = (
        {"": read_array(data, path)} if data.startswith(NPY_MAGIC) else read_archive(data, path)
    )
    if VERSION_KEY in arrays:
        raise InputError(f"{path} is a saved solution; give it as b or as x")
    if "format" in arrays and "data" in arrays:
        return _read_sparse(arrays, path)
    if len(arrays) != 1:
        found = f"the arrays {', '.join(arrays)[:80]}" if arrays else "no NumPy arrays"
        raise InputError(
            f"{path} is an archive with {found}; save one array with numpy.save or "
            "scipy.sparse.save_npz, unpack a zip file, or export a spreadsheet as CSV"
        )
    return _real(arrays.popitem()[1], path)


def _real(array: Any, path: str) -> Any:
    if array.dtype.kind not in "biuf":
        raise InputError(f"{path} has the dtype {array.dtype}; save real numbers")
    return array


def _read_sparse(arrays: Arrays, path: str) -> Any:
    stored: dict[str, Any] = dict(arrays)
    stored["format"] = arrays["format"].tobytes().replace(b"\0", b"").decode("ascii", "replace")
    shape = arrays.get("shape")
    if (
        shape is None
        or shape.dtype.kind not in "iu"
        or shape.shape not in ((1,), (2,))
        or shape.min() < 0
        or stored["format"] not in ("csr", "csc", "coo", "bsr", "dia")
    ):
        raise InputError(f"{path} has no valid format and shape; write it with save_npz")
    stored["shape"] = tuple(shape.tolist())
    if "row" in arrays and "col" in arrays:
        stored["coords"] = arrays["row"], arrays["col"]
    values = _real(arrays["data"], path)
    # SciPy's sparse arrays hold neither float16 nor a foreign byte order.
    half = values.dtype.kind == "f" and values.itemsize == 2
    stored["data"] = values.astype("f4" if half else values.dtype.newbyteorder("="), copy=False)
    try:
        rows, columns, values = read_triplets(SimpleNamespace(**stored), path)
    except (AttributeError, TypeError):
        raise InputError(f"{path} lacks its index arrays; write it with save_npz") from None
    return sp.coo_array((values, (rows, columns)), shape=(*stored["shape"], 1)[:2])
