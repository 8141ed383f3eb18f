"""The bytes of an input file, unpacked and decoded."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from entrywise.cli.readers.foreign import refuse_foreign
from entrywise.errors import InputError

_PACKED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
# Up to this size a file may expand by any factor. Sparse matrices expand by 3 to 50.
_FREE_BYTES = 1 << 28
_GREATEST_EXPANSION = 200
# The mark of UTF-32 starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


@dataclass(frozen=True)
class Reading:
    """The user's answers to what files leave open, and the remarks made while reading them."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: str | None = None
    index_base: int | None = None
    symmetry: str | None = None
    directed: bool = False
    undirected: bool = False
    duplicates: str | None = None
    vectors: str | None = None
    columns: str | None = None
    marked: str | None = None
    notes: list[str] = field(default_factory=list)


def suffixes(path: str) -> set[str]:
    """The last two, of which one may be that of the compression."""
    return set(Path(path).name.lower().split(".")[1:][-2:])


def read_bytes(path: str, reading: Reading) -> bytes:
    """The content of a file, or of standard input for "-"."""
    data = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    try:
        for magic, unpack in _PACKED.items():
            if data.startswith(magic):
                data = _expand(data, unpack, path)
                break
        if data.startswith((b"ustar\0", b"ustar  \0"), 257):
            data = _only_matrix(data, path, reading)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, tarfile.TarError) as error:
        raise InputError(
            f"{path} is damaged or cut short ({error}); copy or compress it again"
        ) from None
    refuse_foreign(data, path)
    _check_zip(data, path)
    return data


def _expand(data: bytes, unpack: Callable[[IO[bytes]], Any], path: str) -> bytes:
    packed, plain = io.BytesIO(data), io.BytesIO()
    with unpack(packed) as stream:
        while plain.write(stream.read(1 << 22)):
            _check_expansion(plain.tell(), packed.tell(), path)
    return plain.getvalue()


def _check_zip(data: bytes, path: str) -> None:
    """No member is unpacked past its stated size. Its reader reports any damage."""
    size = 0
    with contextlib.suppress(Exception):
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
    _check_expansion(size, len(data), path, "save it without compression")


def _check_expansion(size: int, packed: int, path: str, remedy: str = "unpack it first") -> None:
    if size > max(_FREE_BYTES, _GREATEST_EXPANSION * packed):
        raise InputError(
            f"{path} expands past the limit of {_FREE_BYTES >> 20} MB and {_GREATEST_EXPANSION} "
            f"times its size; if that is meant, {remedy}"
        )


def _only_matrix(data: bytes, path: str, reading: Reading) -> bytes:
    """SuiteSparse names the matrix after its folder, and may put vectors beside it."""
    with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        files = {Path(m.name): m for m in archive if m.isfile() and not m.issparse()}
    names = [name for name in files if not name.name.startswith(".")]
    chosen = (
        [name for name in names if name.name == f"{name.parent.name}.mtx"]
        or [name for name in names if name.suffix == ".mtx"]
        or names
    )
    if len(chosen) != 1:
        raise InputError(
            f"{path} is a tar archive with {len(chosen)} files to choose from; unpack it, and "
            "name one"
        )
    reading.notes.append(f"{path}: took {chosen[0]} from the archive")
    member = files[chosen[0]]
    return data[member.offset_data : member.offset_data + member.size]


def as_utf8(data: bytes, path: str, encoding: str | None) -> bytes:
    """Text as UTF-8 with Unix line ends.

    Bytes of an unknown code page are kept: they are harmless in comments and titles.
    """
    encoding = _evident_encoding(data) or encoding
    if encoding not in (None, "utf-8"):
        try:
            data = data.decode(str(encoding)).encode()
        except (UnicodeError, LookupError) as error:
            raise InputError(
                f"{path} cannot be read as {encoding} ({error}); "
                "save it as UTF-8, or name its encoding with --encoding"
            ) from None
    if b"\0" in data:
        raise InputError(
            f"{path} is neither text nor a NumPy file; save it as Matrix Market, CSV, .npy or .npz"
        )
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8, b"")
    return data.removesuffix(b"\x1a")  # the end-of-file mark of DOS


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:512:2], data[1:512:2]
    for high, low, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if 2 * high.count(0) > len(high) and not low.count(0):
            return encoding
    return None
