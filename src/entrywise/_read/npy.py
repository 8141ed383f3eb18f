"""Arrays from the bytes of .npy and .npz files.

`numpy.load` allocates whatever a header claims. Here memory follows what the file really holds.
"""

import io
import math
import zipfile
from typing import Any, TypeAlias

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from entrywise._base.errors import InputError

NPY_MAGIC = b"\x93NUMPY"
ZIP_MAGIC = b"PK\x03\x04", b"PK\x05\x06"

Arrays: TypeAlias = dict[str, NDArray[Any]]


def read_array(data: bytes, place: str) -> NDArray[Any]:
    """A read-only view of the array in `data`."""
    stream = io.BytesIO(data)
    try:
        first_version = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, fortran_order, dtype = read_header(stream)
    except Exception as error:  # the header is Python source, and fails in as many ways
        raise _damaged(place, "its array header cannot be read") from error
    if dtype.hasobject:
        raise InputError(
            f"{place} holds pickled objects, which are never loaded; save a numeric array, "
            "or a sparse matrix with scipy.sparse.save_npz"
        )
    held = len(data) - stream.tell()
    if not dtype.itemsize or min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize != held:
        raise _damaged(place, f"its header claims the shape {shape}, but {held} bytes follow")
    try:
        flat = np.frombuffer(data, dtype, offset=stream.tell())
        return flat.reshape(shape, order="F" if fortran_order else "C")
    except (ValueError, TypeError, OverflowError) as error:
        raise _damaged(place, f"no array has the shape {shape} and the dtype {dtype}") from error


def read_members(data: bytes, place: str) -> dict[str, bytes]:
    """The unparsed .npy members of an archive, by name."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            return {name.removesuffix(".npy"): archive.read(name) for name in names}
    except MemoryError:
        raise
    except Exception as error:  # each compression method has errors of its own
        raise _damaged(place, f"it is not a complete .npz archive ({error})") from error


def read_archive(data: bytes, place: str) -> Arrays:
    members = read_members(data, place)
    return {name: read_array(member, f"{place}, array {name}") for name, member in members.items()}


def _damaged(place: str, cause: str) -> InputError:
    return InputError(f"{place} is damaged or cut short: {cause}; copy or save it again")
