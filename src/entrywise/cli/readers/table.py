"""Text as rows of fields: comments, delimiters, quotes and numbers."""

from __future__ import annotations

import csv
import io
import re
import sys
import unicodedata
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from entrywise._base import decimals
from entrywise._base.decimals import TextError
from entrywise.cli.readers.source import Reading
from entrywise.cli.readers.spelling import EXACT_INTEGERS, looks_numeric, standardise, to_numbers
from entrywise.errors import InputError
from entrywise.wide import WideArray

DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
LONGEST_LINE = 1 << 20
SAMPLE_ROWS = 200

_LINE = re.compile(rb"[^\n]+")
_MARKS = "#", "%", "// ", "```"
_COMMENT = re.compile(rb"\n[ \t]*((?:%b)[^\n]*)" % "|".join(_MARKS).encode())
_QUIRKS = '"', "\n", " #", "\t#", " %"
_TINY = re.compile(rb"-(?<=[eE]-)0*[1-9]\d\d")
_UNDECODED = re.compile("[\udc80-\udcff]")
_QUOTED = re.compile(r'"[^"]*"')
_SPACED_FIELD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|([#].*|%\s*[^\W\d].*)|(\S+)')
_TABBED = re.compile(r"[^\t ]+(?:\t[^\t ]+)+\t*")
_REMARK = re.compile(r"((?:^|[,;|\t])\s*[\d.eE+-]+)\s+#[^\"]*$")


class Line(NamedTuple):
    number: int
    offset: int
    text: str


class Table:
    """The rows of UTF-8 text, from a start that moves past titles and headers.

    The first rows are a sample, which shows the shape of the file. NumPy parses clean rows.
    All else is split line by line, which is slower but tolerates quirks and knows a fault's place.
    """

    def __init__(
        self, data: bytes, path: str, reading: Reading, longest: int = LONGEST_LINE
    ) -> None:
        self.data, self.path, self.reading = data, path, reading
        if len(data) > longest and max(map(len, io.BytesIO(data))) > longest + 1:
            raise InputError(
                f"{path} has a line past the limit of {longest} bytes; check the file's line "
                "ends, or save it as .npy or .npz"
            )
        self.title: list[str] = []
        self.header: list[str] = []
        self.sample = list(islice(self._lines(1, 0), SAMPLE_ROWS))
        self.delimiter = self._choose_delimiter()
        self.sample = [line for line in self.sample if self.split(line)]
        self.rows = list(map(self.split, self.sample))
        self.width = len(self.first_row())

    def with_data(self, data: bytes) -> Table:
        """A fresh table for an edited copy of the text."""
        return Table(data, self.path, self.reading, len(data))

    def _lines(self, number: int, offset: int) -> Iterator[Line]:
        for found in _LINE.finditer(self.data, offset):
            number, offset = number + found.start() - offset, found.end()
            text = found[0].decode(errors="surrogateescape")
            if (bare := text.lstrip()) and not bare.startswith(_MARKS):
                yield Line(number, found.start(), text)

    @cached_property
    def comments(self) -> list[Line]:
        found, number, offset = [], 1, 0
        if any(mark.encode() in self.data for mark in _MARKS):
            for comment in _COMMENT.finditer(b"\n" + self.data):
                start = comment.start(1) - 1
                number, offset = number + self.data.count(b"\n", offset, start), start
                found.append(Line(number, start, comment[1].decode(errors="surrogateescape")))
        return found

    def comments_above(self) -> list[str]:
        start = self.sample[0].offset if self.sample else len(self.data)
        return [line.text for line in self.comments if line.offset < start]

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

    # Messages

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {message}")

    def row_error(self, row: int, message: str) -> InputError:
        return self.error(self.line_of(row), message)

    def line_of(self, row: int) -> int:
        return next(islice(filter(self.split, self._data_lines()), row, None)).number

    def note(self, remark: str) -> None:
        self.reading.notes.append(f"{self.path}: {remark}")

    def note_format(self, description: str) -> None:
        if dropped := self.comments[len(self.comments_above()) :]:
            first = dropped[0].number
            self.note(f"dropped {len(dropped)} comments among the data, the first on line {first}")
        self.note(f"read as {description}")

    # The sample. The start of the data and their width are set before any rows are read.

    def first_row(self) -> list[str]:
        return self.rows[0] if self.rows else []

    def cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows]

    def has_rows(self, count: int) -> bool:
        """Whether just that many remain, whatever their widths."""
        if len(self.rows) > count:
            return False
        return len(list(islice(filter(self.split, self._data_lines()), count + 1))) == count

    def skip_row(self, role: str | None = None) -> None:
        if role:
            line, shown = self.sample[0].number, self.sample[0].text.strip()[:40]
            self.reading.notes.append(f"{self.path}, line {line}: took {shown!r} for {role}")
        del self.sample[:1], self.rows[:1]

    # The rows, of `width` fields each

    def _data_lines(self) -> Iterator[Line]:
        return self._lines(*self.sample[0][:2]) if self.sample else iter(())

    def _load(self, dtype: type, encoding: str) -> NDArray[Any] | None:
        if not self.sample or self.data.count(b'"', self.sample[0].offset) % 2:
            return None
        text = io.BytesIO(_COMMENT.sub(b"", memoryview(self.data)[self.sample[0].offset :]))
        mark = None if self.delimiter == " " else self.delimiter
        rows: NDArray[Any]
        try:
            rows = np.loadtxt(text, dtype, None, mark, ndmin=2, encoding=encoding, quotechar='"')
        except ValueError:
            return None
        return rows if rows.shape[1] == self.width else None

    @cached_property
    def _floats(self) -> NDArray[np.float64] | None:
        """All fields, if they are plain numbers and none is lost to the range of float64."""
        # A point may group thousands where the decimal mark may be a comma.
        has_points = self.delimiter == ";" and not self.reading.decimal and b"." in self.data
        is_local = has_points or self.reading.decimal == "comma"
        if is_local or (values := self._load(float, "ascii")) is None:
            return None
        tiny = values[np.abs(values) < sys.float_info.min]
        is_lost = tiny.any() or (tiny.size and (b"0" * 200 in self.data or _TINY.search(self.data)))
        return values if np.isfinite(values).all() and not is_lost else None

    @cached_property
    def _texts(self) -> list[str]:
        """All fields, row after row."""
        if (rows := self._load(object, "utf-8")) is not None:
            fields = list(map(str.strip, rows.flat))
            joined = " ".join(chain([""], rows.flat))
            # NumPy knows no empty rows or remarks, and lets a quote run over lines.
            if all(fields[:: self.width]) and not any(quirk in joined for quirk in _QUIRKS):
                return fields
        fields = []
        for line in self._data_lines():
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
        return fields

    def __len__(self) -> int:
        return len(self._texts) // max(self.width, 1) if self._floats is None else len(self._floats)

    def _fields(self, columns: Sequence[int]) -> Iterator[str]:
        parts = (self._texts[j :: self.width] for j in columns)
        return chain.from_iterable(zip(*parts, strict=True))

    def floats(self, columns: Sequence[int]) -> NDArray[np.float64] | None:
        return None if self._floats is None else self._floats[:, columns]

    def names(self, columns: Sequence[int]) -> tuple[NDArray[np.intp], list[str]]:
        """A number for each field, and the names, in the order of their first appearance."""
        fields, places = self._fields(columns), dict[str, int]()
        if not self.data.isascii():
            # An accent may be stored with its letter or after it.
            fields = (unicodedata.normalize("NFC", text) for text in fields)
        numbers = np.fromiter((places.setdefault(text, len(places)) for text in fields), np.intp)
        for number, name in enumerate(places):
            if not name or _UNDECODED.search(name):
                cause = "is not UTF-8; give the encoding, as in --encoding cp1252"
                row = int(np.argmax(numbers == number)) // len(columns)
                raise self.row_error(row, f"a name {cause if name else 'is missing; fill it in'}")
        return numbers.reshape(-1, len(columns)), list(places)

    def _standard(self, columns: Sequence[int]) -> list[str]:
        texts = list(self._fields(columns))
        return standardise(texts, self.reading.decimal, self.delimiter == ";")

    def wide(self, columns: Sequence[int]) -> WideArray:
        """Columns of numbers of any size."""
        if (values := self.floats(columns)) is not None:
            return WideArray(values)
        try:
            texts = self._standard(columns)
            return WideArray(*decimals.parse_many(texts)).reshape(-1, len(columns))
        except TextError as error:
            raise self.row_error(error.index // len(columns), str(error)) from None
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None

    def numbers(self, columns: Sequence[int], integer: bool = False) -> NDArray[Any]:
        """Columns as float64, or as int64 if that is asked for or is needed to keep them exact."""
        if (values := self.floats(columns)) is not None:
            is_whole = (values == np.rint(values)).all()
            if np.abs(values).max() < EXACT_INTEGERS if is_whole else not integer:
                return values.astype(np.int64) if integer else values
        try:
            return to_numbers(self._standard(columns), integer).reshape(-1, len(columns))
        except TextError as error:
            raise self.row_error(error.index // len(columns), str(error)) from None

    def indices(self, columns: Sequence[int], base: int, sizes: Sequence[int]) -> NDArray[Any]:
        """Columns of numbers that count from `base`, as indices from 0."""
        indices: NDArray[Any] = self.numbers(columns, integer=True) - base
        for row, j in np.argwhere((indices < 0) | (indices >= sizes))[:1].tolist():
            raise self.row_error(
                row,
                f"the index {indices[row, j] + base} lies outside {base} to {sizes[j] - 1 + base}; "
                f"check the sizes, or pass --index-base {1 - base}",
            )
        return indices.astype(np.int32)
