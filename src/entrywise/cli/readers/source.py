"""The bytes of an input file, unpacked and decoded."""

import bz2
import codecs
import gzip
import lzma
import sys
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from entrywise.errors import InputError

_PACKED: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    b"\xfd7zXZ\x00": lzma.decompress,
    **{b"BZh%d1AY&SY" % level: bz2.decompress for level in range(1, 10)},
}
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
    duplicates: str | None = None
    vectors: str | None = None
    notes: list[str] = field(default_factory=list)


def read_bytes(path: str) -> bytes:
    """The content of a file, or of standard input for "-"."""
    data = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    for magic, unpack in _PACKED.items():
        if data.startswith(magic):
            try:
                return unpack(data)
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
                raise InputError(
                    f"{path} is damaged or cut short ({error}); copy or compress it again"
                ) from None
    return data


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
