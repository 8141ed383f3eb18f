"""Text as rows of fields: comments, delimiters, quotes, titles and headers."""

from __future__ import annotations

import csv
import io
import re
import sys
import unicodedata
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from entrywise._base import decimals
from entrywise._base.decimals import TextError
from entrywise._base.types import Floats
from entrywise.cli.readers.bulk import parse_rows
from entrywise.cli.readers.source import Reading, as_utf8
from entrywise.cli.readers.spelling import looks_numeric, standardise
from entrywise.errors import InputError
from entrywise.wide import WideArray

DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
EXACT_INTEGERS = 2**53

_SAMPLE_ROWS = 200
_QUOTED = re.compile(r'"[^"]*"')
_SPACED_FIELD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|([#].*|%\s*[^\W\d].*)|(\S+)')
_TABBED = re.compile(r"[^\t ]+(?:\t[^\t ]+)+\t*")
_REMARK = re.compile(r"((?:^|[,;|\t])\s*[\d.eE+-]+)\s+#[^\"]*$")
_MISSING = re.compile(r"n/?a|null|none|-|\?|#.*|[+-]?\.?\d.*|.*\d[.,]\d.*", re.IGNORECASE)
_HEADER_WORD = re.compile(r"vertex|value|weight", re.IGNORECASE)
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

    def __init__(self, data: bytes, path: str, reading: Reading) -> None:
        self.path = path
        self.reading = reading
        self.data = as_utf8(data, path, reading.encoding)
        self.header: list[str] = []
        self.width = 0
        self.sample = list(islice(self._lines(1, 0), _SAMPLE_ROWS))
        self.delimiter = self._choose_delimiter()
        self.sample = [line for line in self.sample if self.split(line)]

    def _lines(self, first: int, offset: int) -> Iterator[Line]:
        stream = io.BytesIO(self.data)
        stream.seek(offset)
        for number, raw in enumerate(stream, first):
            text = raw.decode(errors="surrogateescape")
            if (bare := text.lstrip()) and not bare.startswith(("#", "%", "// ", "```")):
                yield Line(number, offset, text.rstrip("\n"))
            offset += len(raw)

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

    def row_error(self, row: int, message: str) -> InputError:
        return self.error(self.line_of(row), message)

    def line_of(self, row: int) -> int:
        return self._split_rows[1][row]

    # Finding the start of the data. These come before any call that reads the rows.

    def first_row(self) -> list[str]:
        return self.split(self.sample[0]) if self.sample else []

    def skip_row(self) -> None:
        del self.sample[:1]
        for cached in "_bulk", "_split_rows":
            vars(self).pop(cached, None)

    def skip_titles(self) -> None:
        """Pass the lines of words above the data, and keep the last as `header` if it fits."""
        rows = [self.split(line) for line in self.sample]
        if not rows:
            return
        later = rows[len(rows) // 2 :]
        # The width is that of most rows of numbers, or else of most later rows.
        voters = [row for row in rows if looks_numeric(row[-1]) and looks_numeric(row[0])]
        later = voters if 2 * len(voters) > len(rows) else later
        self.width = Counter(map(len, later)).most_common(1)[0][0]
        model = next(row for row in reversed(later) if len(row) == self.width)
        numeric = [j for j, text in enumerate(model) if looks_numeric(text)]
        for k, row in enumerate(rows):
            # A row that names a vertex is data, however broken.
            below = {text for other in rows[k + 1 :] for text in other[:2]}
            ours = row[0] == "vertex" and not self.header
            if not ours and any(t and not looks_numeric(t) and t in below for t in row[:2]):
                break
            fits = len(row) == self.width
            labelled = all(map(_is_label, row)) and any(map(_HEADER_WORD.fullmatch, row))
            if labelled and (fits or (len(row) > self.width and self.delimiter != " ")):
                self.header, self.width = row, len(row)
            elif self.header or k == len(rows) - 1:
                break
            elif fits and (
                not row[0]
                or (self.width - 1 in numeric and all(_is_label(row[j]) for j in numeric))
            ):
                self.header = row
                self.note_skipped("a header")
            elif not fits and not looks_numeric(row[0]) and (0 in numeric or _is_label(row[-1])):
                self.note_skipped("a title")
            else:
                break
            self.skip_row()

    def note_skipped(self, role: str) -> None:
        line = self.sample[0]
        shown = line.text.strip()[:40]
        self.reading.notes.append(f"{self.path}, line {line.number}: took {shown!r} for {role}")

    # The rows, of `width` fields each

    @cached_property
    def _bulk(self) -> Floats | None:
        """All fields as float64, if they are plain and nothing is lost to its range."""
        if not self.sample or self.reading.decimal == "comma":
            return None
        if self.delimiter == ";" and b"." in self.data:
            return None
        values = parse_rows(self.data, self.sample[0].offset, self.width, self.delimiter)
        if values is None or not np.isfinite(values).all():
            return None
        tiny = values[(values < sys.float_info.min) & (values > -sys.float_info.min)]
        if tiny.size and (tiny.any() or self._may_underflow()):
            return None
        return values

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
        return len(self._split_rows[1] if self._bulk is None else self._bulk)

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

    def plain_integers(self, columns: Sequence[int]) -> NDArray[np.int64] | None:
        """The columns, if the table is clean and they hold small whole numbers."""
        if self._bulk is None:
            return None
        values = self._bulk[:, columns]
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
        if self._bulk is not None:
            return WideArray(self._bulk[:, columns])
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
        if self._bulk is not None and not integer and not _is_whole(self._bulk[:, columns]):
            return self._bulk[:, columns]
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


def _is_label(text: str) -> bool:
    return not looks_numeric(text) and not _MISSING.fullmatch(text)


def _is_whole(values: Floats) -> bool:
    return bool((values == np.rint(values)).all())


def _to_int(text: str) -> int:
    # int() refuses very long strings, even of leading zeros.
    return int(text.lstrip("+-0") or 0) * (-1 if text[0] == "-" else 1)


def _is_int64(text: str) -> bool:
    return _INTEGER.fullmatch(text) is not None and abs(_to_int(text)) < 2**63
