"""Text as rows of fields: comments, delimiters, quotes and numbers."""

from __future__ import annotations

import csv
import re
import sys
import unicodedata
from array import array
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from entrywise._base import decimals
from entrywise._base.decimals import TextError
from entrywise._base.types import Floats
from entrywise.cli.readers.bulk import number_names, parse_columns, parse_rows
from entrywise.cli.readers.source import Reading, as_utf8
from entrywise.cli.readers.spelling import PLAIN, looks_numeric, standardise
from entrywise.errors import InputError
from entrywise.wide import WideArray

DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
EXACT_INTEGERS = 2**53

LONGEST_LINE = 1 << 20

# Smaller files do not repay the import of Arrow, and wider ones its cost for each column.
_ARROW_BYTES = 1 << 20
_ARROW_WIDTH = 32
_LINE = re.compile(rb"[^\n]+")
_SMALL_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,8}")
_QUOTED = re.compile(r'"[^"]*"')
_SPACED_FIELD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|([#].*|%\s*[^\W\d].*)|(\S+)')
_TABBED = re.compile(r"[^\t ]+(?:\t[^\t ]+)+\t*")
_REMARK = re.compile(r"((?:^|[,;|\t])\s*[\d.eE+-]+)\s+#[^\"]*$")
_WRITTEN_ZERO = re.compile(r"[+-]?[0.]+(?:[eE].*)?")
_INTEGER = re.compile(r"[+-]?0*\d{1,19}")


class Line(NamedTuple):
    number: int
    offset: int
    text: str


class Table:
    """The rows of a text file, from a start that moves past titles and headers.

    Clean numbers are parsed in bulk. Anything else is split line by line, which is slower
    but tolerates quirks and knows where a fault lies.
    """

    SAMPLE_ROWS = 200

    def __init__(
        self,
        data: bytes,
        path: str,
        reading: Reading,
        is_decoded: bool = False,
        longest: int = LONGEST_LINE,
    ) -> None:
        self.path = path
        self.reading = reading
        self.data = data if is_decoded else as_utf8(data, path, reading.encoding)
        self._check_lines(longest)
        self.header: list[str] = []
        self.width = 0
        self.sample = list(islice(self._lines(1, 0), self.SAMPLE_ROWS))
        self.delimiter = self._choose_delimiter()
        self.sample = [line for line in self.sample if self.split(line)]

    def with_data(self, data: bytes) -> Table:
        """A fresh table for an edited copy of the text."""
        return Table(data, self.path, self.reading, True, len(data))

    def _check_lines(self, longest: int) -> None:
        start = 0
        while start + longest < len(self.data):
            if (end := self.data.rfind(b"\n", start, start + longest + 1)) < 0:
                raise self.error(
                    self.data.count(b"\n", 0, start) + 1,
                    f"the line is past the limit of {longest} bytes; check the file's line ends, "
                    "or save it as .npy or .npz",
                )
            start = end + 1

    def _lines(self, number: int, offset: int) -> Iterator[Line]:
        for found in _LINE.finditer(self.data, offset):
            number, offset = number + found.start() - offset, found.end()
            text = found[0].decode(errors="surrogateescape")
            if (bare := text.lstrip()) and not bare.startswith(("#", "%", "// ", "```")):
                yield Line(number, found.start(), text)

    def _choose_delimiter(self) -> str:
        if self.sample and (hint := re.match(r'"?sep=(.)', self.sample[0].text)):
            del self.sample[0]
            if hint[1] in DELIMITERS.values():
                return hint[1]
        if self.reading.delimiter:
            return DELIMITERS[self.reading.delimiter]
        # The later lines are the likeliest to be data.
        lines = self.sample[len(self.sample) // 2 :]
        texts = [_REMARK.sub(r"\1", _QUOTED.sub("q", line.text)).strip() for line in lines]
        words = [word for text in texts for word in text.split()]
        numeric = all(looks_numeric(word) and not word.endswith(",") for word in words)
        if numeric and all(len(text.split()) > 1 for text in texts):
            rows = [line.text for line in self.sample if line.text.lstrip()[0].isdigit()]
            return "\t" if rows and all(map(_TABBED.fullmatch, rows)) else " "
        for mark in "\t;|,":
            if mark == "," and self.reading.decimal == "comma" and numeric:
                break
            if texts and 2 * sum(mark in text for text in texts) > len(texts):
                if mark == "," and all(re.fullmatch(r"[^,]*[^,\s]\s+\d+,\d+", t) for t in texts):
                    raise self.error(
                        lines[0].number,
                        "the comma may end a field or be a decimal mark; "
                        "pass --delimiter comma or --delimiter space",
                    )
                return mark
        return " "

    def split(self, line: Line) -> list[str]:
        """The fields of a line, without empty ones at its end."""
        text = line.text
        if self.delimiter == " ":
            if '"' not in text and "#" not in text and "%" not in text:
                return text.split()
            found = _SPACED_FIELD.findall(text)
            return [bare or quoted.replace('""', '"') for quoted, note, bare in found if not note]
        if "#" in text:
            text = _REMARK.sub(r"\1", text)
        if '"' not in text:
            fields = text.split(self.delimiter)
        else:
            try:
                # A quote that stays open would swallow the second line.
                rows = csv.reader([text, ""], delimiter=self.delimiter, skipinitialspace=True)
                fields = next(rows)
                if rows.line_num > 1:
                    raise csv.Error("a quote is not closed")
            except csv.Error as error:
                raise self.error(line.number, f"{error}; keep each row on one line") from None
        fields = [field.strip() for field in fields]
        while fields and not fields[-1]:
            fields.pop()
        return fields

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {message}")

    def note(self, remark: str) -> None:
        self.reading.notes.append(f"{self.path}: {remark}")

    def row_error(self, row: int, message: str) -> InputError:
        return self.error(self.line_of(row), message)

    def line_of(self, row: int) -> int:
        if "_split_rows" in vars(self):
            return self._split_rows[1][row]
        return next(islice(self._lines(*self.sample[0][:2]), row, None)).number

    # Finding the start of the data. These come before any call that reads the rows.

    def first_row(self) -> list[str]:
        return self.split(self.sample[0]) if self.sample else []

    def skip_row(self) -> None:
        del self.sample[:1]
        for cached in "_bulk", "_split_rows":
            vars(self).pop(cached, None)

    def note_skipped(self, role: str) -> None:
        line = self.sample[0]
        shown = line.text.strip()[:40]
        self.reading.notes.append(f"{self.path}, line {line.number}: took {shown!r} for {role}")

    # The rows, of `width` fields each

    @cached_property
    def _bulk(self) -> list[Any] | None:
        """The columns, if the rows are clean and no number is lost to the range of float64."""
        if not self.sample or self.reading.decimal == "comma":
            return None
        if self.delimiter == ";" and b"." in self.data and not self.reading.decimal:
            return None
        start, columns = self.sample[0].offset, None
        if len(self.data) >= _ARROW_BYTES and self.width <= _ARROW_WIDTH:
            kinds = self._kinds()
            # Later rows may hold what the sample does not.
            for wider in (int, float, str)[: 3 if int in kinds else 1]:
                tried = [wider if kind is int else kind for kind in kinds]
                if columns := parse_columns(self.data, start, tried, self.delimiter):
                    break
        if columns is None:
            rows = parse_rows(self.data, start, self.width, self.delimiter)
            columns = None if rows is None else list(rows.T)
        floats = [c for c in columns or () if isinstance(c, np.ndarray) and c.dtype.kind == "f"]
        if not all(np.isfinite(column).all() for column in floats):
            return None
        tiny = [c[(c < sys.float_info.min) & (c > -sys.float_info.min)] for c in floats]
        if any(map(len, tiny)) and (any(map(np.any, tiny)) or self._may_underflow()):
            return None
        return columns

    def _kinds(self) -> list[type]:
        rows = [self.split(line) + [""] * self.width for line in self.sample]

        def kind_of(texts: list[str]) -> type:
            if all(map(_SMALL_INTEGER.fullmatch, texts)):
                return int
            is_padded = any(re.match(r"0\d+$", text) for text in texts)
            return float if all(map(PLAIN.fullmatch, texts)) and not is_padded else str

        return [kind_of([row[j] for row in rows]) for j in range(self.width)]

    def _parsed(self, columns: Sequence[int]) -> NDArray[Any] | None:
        parts = [self._bulk[j] for j in columns] if self._bulk else []
        if not parts or not all(isinstance(part, np.ndarray) for part in parts):
            return None
        return np.asarray(parts[0][:, None] if len(parts) == 1 else np.array(parts).T)

    def _may_underflow(self) -> bool:
        patterns = rb"e-0*[1-9]\d\d", rb"E-0*[1-9]\d\d"
        return b"0" * 200 in self.data or any(re.search(p, self.data) for p in patterns)

    @cached_property
    def _split_rows(self) -> tuple[list[str], array[int]]:
        """All fields in one list, and the line of each row."""
        fields: list[str] = []
        numbers = array("q")
        for line in self._lines(*self.sample[0][:2]) if self.sample else ():
            if not (row := self.split(line)):
                continue
            if self.header and self.delimiter != " " and len(row) < self.width:
                row += [""] * (min(line.text.count(self.delimiter) + 1, self.width) - len(row))
            if len(row) != self.width:
                hint = "; for decimal commas pass --decimal comma"
                hint *= re.search(r"\d,\d", line.text + self.sample[0].text) is not None
                raise self.error(
                    line.number,
                    f"{line.text.strip()[:60]!r} has {len(row)} fields instead of {self.width}; "
                    f"complete the line, or start it with # if it is a comment{hint}",
                )
            fields += row
            numbers.append(line.number)
        return fields, numbers

    def __len__(self) -> int:
        if self._bulk is None:
            return len(self._split_rows[1])
        first = self._bulk[0]
        return sum(map(len, first)) if isinstance(first, list) else len(first)

    def texts(self, column: int) -> list[str]:
        return self._split_rows[0][column :: self.width]

    def names(self, column: int) -> list[str]:
        """A column of text, checked for gaps and for bytes that could not be decoded."""
        texts = self.texts(column)
        if "" in texts:
            raise self.row_error(texts.index(""), "a vertex has no name; fill in the field")
        if not self.data.isascii():
            for row, text in enumerate(texts):
                if not text.isascii() and re.search("[\udc80-\udcff]", text):
                    raise self.row_error(
                        row, "a name is not UTF-8; give the encoding, as in --encoding cp1252"
                    )
            # An accent may be stored with its letter or after it.
            return [unicodedata.normalize("NFC", text) for text in texts]
        return texts

    def numbered_names(self, columns: Sequence[int]) -> tuple[NDArray[Any], list[str]]:
        """A number for each field, and the names, in the order of their first appearance."""
        parts = [self._bulk[j] for j in columns] if self._bulk else []
        if parts and all(isinstance(part, list) for part in parts):
            numbers, names = number_names(parts)
            if self._are_clean("\0" + names):
                return numbers, names.split("\0")[:-1]
        rows = zip(*map(self.names, columns), strict=True)
        places: dict[str, int] = {}
        flat = [places.setdefault(name, len(places)) for row in rows for name in row]
        return np.array(flat, np.intp).reshape(-1, len(columns)), list(places)

    def _are_clean(self, text: str) -> bool:
        """Whether `split` and `names` would leave the names between the NULs as they are."""
        quirks = r"\s" if self.delimiter == " " else r"\n|\0\s|\s\0|\s#"
        return (
            not any(m[-1] in text and m in text for m in ('"', "\0\0", "\0#", "\0%"))
            and (text.split(maxsplit=1) == [text] or not re.search(quirks, text))
            and unicodedata.is_normalized("NFC", text)
        )

    def plain_integers(self, columns: Sequence[int]) -> NDArray[Any] | None:
        """The columns, if they are clean and hold small whole numbers.

        As int32 if none is written with a leading zero, and as int64 if one may be.
        """
        values = self._parsed(columns)
        if values is None or values.dtype.kind == "i":
            return values
        exact = _is_whole(values) and np.abs(values).max() < EXACT_INTEGERS
        return values.astype(np.int64) if exact else None

    def _standard(self, columns: Sequence[int]) -> list[str]:
        rows = zip(*map(self.texts, columns), strict=True)
        texts = [text for row in rows for text in row]
        try:
            return standardise(texts, self.reading.decimal, self.delimiter == ";")
        except TextError as error:
            raise self.row_error(error.index // len(columns), str(error)) from None

    def wide(self, columns: Sequence[int]) -> WideArray:
        """Columns of numbers of any size."""
        if (values := self._parsed(columns)) is not None:
            return WideArray(values)
        texts = self._standard(columns)
        try:
            return WideArray(*decimals.parse_many(texts)).reshape(-1, len(columns))
        except TextError as error:
            raise self.row_error(error.index // len(columns), str(error)) from None
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None

    def numbers(self, columns: Sequence[int], integer: bool = False) -> NDArray[Any]:
        """Columns as float64, or as int64 if that is asked for or is needed to keep them exact."""
        if (small := self.plain_integers(columns)) is not None:
            return small if integer else small.astype(np.float64)
        if not integer and (parsed := self._parsed(columns)) is not None and not _is_whole(parsed):
            return parsed
        texts = self._standard(columns)
        values = np.fromiter(map(float, texts), np.float64, len(texts))

        def refuse(index: int, cause: str) -> InputError:
            return self.row_error(index // len(columns), f"{texts[index][:40]!r} {cause}")

        # A weight that underflowed would cut an edge, and turn tiny entries of x into zeros.
        for i in np.flatnonzero(np.isinf(values) | (np.abs(values) < sys.float_info.min)).tolist():
            if not _WRITTEN_ZERO.fullmatch(texts[i]):
                raise refuse(i, "is outside the normal range of float64; rescale the system")
        large = np.flatnonzero(np.abs(values) >= EXACT_INTEGERS).tolist()
        inexact = [i for i in large if not _is_int64(texts[i])]
        inexact += np.flatnonzero(values != np.rint(values))[:1].tolist()
        if integer and inexact:
            raise refuse(min(inexact), "is not a 64-bit integer; write a whole number")
        if integer or (large and not inexact):
            values[large] = 0
            whole = values.astype(np.int64)
            whole[large] = [_to_int(texts[i]) for i in large]
            return whole.reshape(-1, len(columns))
        return values.reshape(-1, len(columns))


def _is_whole(values: Floats) -> bool:
    return all((part == np.rint(part)).all() for part in (values[:100], values))


def _to_int(text: str) -> int:
    # int() refuses very long strings, even of leading zeros.
    return int(text.lstrip("+-0") or 0) * (-1 if text[0] == "-" else 1)


def _is_int64(text: str) -> bool:
    return _INTEGER.fullmatch(text) is not None and abs(_to_int(text)) < 2**63
