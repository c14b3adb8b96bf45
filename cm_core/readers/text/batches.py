"""Many rows of a table at once, held by column, so that a row costs no Python of its own."""

import codecs
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from cm_core.readers.files import Place
from cm_core.readers.text.delimiters import COMMENT_MARKS, SPACES

Positions = NDArray[np.intp]
Groups = list[tuple[list[str], Positions]]
"""Rows that are alike: all the cells of the first of them, and their positions in the batch."""

_ODD_MARKS = (codecs.BOM_UTF8, "\xa0".encode(), *(f"\n{mark}".encode() for mark in COMMENT_MARKS))


class TableRow(NamedTuple):
    line: int
    cells: list[str]
    """Trimmed, and as many as there are headings."""
    fault: str | None = None
    """Why the cells cannot be trusted to stand under their headings."""


@dataclass(frozen=True, eq=False)
class RowBatch:
    lines: NDArray[np.int64]
    columns: list[pa.Array]
    faults: dict[int, str]
    """By line."""
    end: Place | None
    """The place after the last row. None if that row has no line end."""

    @classmethod
    def of(cls, rows: Sequence[TableRow], end: Place | None) -> Self:
        columns = [pa.array(cells) for cells in zip(*(row.cells for row in rows), strict=True)]
        faults = {row.line: row.fault for row in rows if row.fault}
        return cls(np.array([row.line for row in rows]), columns, faults, end)

    def __add__(self, later: "RowBatch") -> "RowBatch":
        columns = list(map(pa.concat_arrays, zip(self.columns, later.columns, strict=True)))
        return RowBatch(
            np.r_[self.lines, later.lines], columns, self.faults | later.faults, later.end
        )

    @property
    def sound(self) -> Positions:
        """The rows that have no fault."""
        return np.flatnonzero(~np.isin(self.lines, list(self.faults)))

    def rows(self, positions: Positions | Sequence[int]) -> list[TableRow]:
        chosen = np.asarray(positions, np.intp)
        cells = zip(*(column.take(chosen).to_pylist() for column in self.columns), strict=True)
        return [
            TableRow(line, list(own), self.faults.get(line))
            for line, own in zip(self.lines[chosen].tolist(), cells, strict=True)
        ]

    def alike(self, among: Positions, columns: Iterable[int]) -> Groups:
        """Some of the rows, grouped by their cells in `columns`."""
        kinds, firsts = kinds_of([self.columns[at].take(among) for at in columns], among.size)
        ends = np.cumsum(np.bincount(kinds))
        members = np.split(among[np.argsort(kinds, kind="stable")], ends)[:-1]
        return [
            (row.cells, own) for row, own in zip(self.rows(among[firsts]), members, strict=True)
        ]


def kinds_of(columns: Iterable[pa.Array], size: int) -> tuple[Positions, Positions]:
    """A number for each combination of cells, counted as they first appear, and where they do."""
    kinds = np.zeros(size, np.intp)
    for column in columns:
        pairs = pa.array(kinds * size + column.dictionary_encode().indices.to_numpy())
        kinds = pairs.dictionary_encode().indices.to_numpy().astype(np.intp)
    return kinds, np.flatnonzero(np.diff(np.maximum.accumulate(kinds), prepend=-1))


def plain_columns(text: bytes, delimiter: str, width: int) -> list[pa.Array] | None:
    """The cells of whole lines by column, if each line is just a row. Else a line needs a look."""
    if not text or delimiter == SPACES or _has_odd_mark(b"\n" + text):
        return None
    # Some exports end every row with a separator.
    count = max(width, text[: text.index(b"\n")].count(delimiter.encode()) + 1)
    types = dict.fromkeys(map(str, range(count)), pa.string())
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(text) + 1, column_names=list(types)
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=types),
        )
    except pa.ArrowInvalid:
        return None
    cells = [column.combine_chunks() for column in table.columns]
    if b'"' in text and any(_holds(column, '["\n]') for column in cells):
        return None
    cells = list(map(pc.utf8_trim_whitespace, cells))
    if any(_holds(column, ".") for column in cells[width:]):
        return None
    # A row that has no figure may be empty, or the headings once more.
    return cells[:width] if any(map(_begin_with_digits, cells)) else None


def _has_odd_mark(text: bytes) -> bool:
    """One byte is found many times faster than two."""
    return any(mark[-1] in text and mark in text for mark in _ODD_MARKS)


def _holds(column: pa.Array, pattern: str) -> bool:
    return pc.any(pc.match_substring_regex(column, pattern)).as_py()


def _begin_with_digits(column: pa.Array) -> bool:
    return all("0" <= end[:1] <= "9" for end in pc.min_max(column).as_py().values())
