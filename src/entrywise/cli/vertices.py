"""What the user's files call the rows of a system."""

import re
import unicodedata
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

_MONTHS = "jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz]"
_LEFT_ALONE = re.compile(
    rf"0|[1-9][0-9]{{0,10}}|(?!(?:true|false)$|(?:{_MONTHS})[a-z]*[\W_]*\d)[^\W\d_].*",
    re.IGNORECASE,
)


def as_spreadsheet_text(name: str) -> str:
    """The name, behind an apostrophe if a spreadsheet would compute or reformat it."""
    return name if _LEFT_ALONE.fullmatch(name) else f"'{name}"


class Vertices:
    """The row numbers of a matrix (a range), or the sorted ids or the names of an edge list."""

    def __init__(self, labels: range | NDArray[np.int64] | list[str]) -> None:
        self.labels = labels
        self.n = len(labels)

    @property
    def from_edge_list(self) -> bool:
        return not isinstance(self.labels, range)

    @property
    def consecutive(self) -> bool:
        """Whether the order of the vertices goes without saying."""
        if isinstance(self.labels, list):
            return False
        return not self.n or int(self.labels[-1]) - int(self.labels[0]) == self.n - 1

    def name(self, row: int) -> str:
        return str(self.labels[row])

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {str(name): row for row, name in enumerate(self.labels)}

    def find(self, name: str, exact: bool = False) -> int | None:
        """The row of a vertex. Unless `exact`, an apostrophe that we would add is taken off."""
        guarded = not exact and name.startswith("'") and as_spreadsheet_text(name[1:]) == name
        if guarded and (row := self.find(name[1:], exact=True)) is not None:
            return row
        if isinstance(self.labels, list):
            return self._rows.get(unicodedata.normalize("NFC", name))
        try:
            number = float(name)
        except ValueError:
            return None
        if isinstance(self.labels, range):
            row = int(number) - self.labels.start if number.is_integer() else -1
        else:
            row = int(self.labels.searchsorted(int(number))) if abs(number) < 2**53 else -1
        return row if 0 <= row < self.n and self.labels[row] == number else None

    def unknown(self, name: str) -> str:
        """What to say of a name that was not found."""
        known = "check its spelling against the graph"
        if self.n and self.consecutive:
            known = f"they are numbered {self.name(0)} to {self.name(-1)}"
        if not self.from_edge_list:
            known += ", unless you pass --index-base"
        return f"there is no vertex {name[:60]!r}; {known}"
